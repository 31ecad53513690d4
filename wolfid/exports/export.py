"""What every export returns, and the words with which each describes its model."""

from dataclasses import dataclass

from wolfid import __version__
from wolfid.filters.describing import channel_names, input_symbols
from wolfid.filters.model import Model


@dataclass(frozen=True)
class Export:
    """The content of a file, and what its user must know."""

    content: str | bytes
    warnings: tuple[str, ...] = ()


def summary(model: Model) -> list[str]:
    """Return lines for a comment. Names are quoted and escaped, so none can end its line."""
    inputs, output = channel_names(model)
    rate = f"at {model.fs:.10g} Hz" if model.fs else "at the rate it was identified at"
    names = list(zip(input_symbols(model), inputs, strict=True)) if inputs else []
    return [
        f"An IIR filter exported by wolfid {__version__}. Run it {rate}.",
        *(f"Input {symbol}: {name!r}" for symbol, name in names),
        *([f"Output y: {output!r}"] if output else []),
    ]
