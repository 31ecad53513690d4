"""What every export returns, and the words with which each describes its model."""

from dataclasses import dataclass

from wolfid import __version__
from wolfid.errors import ModelError
from wolfid.filters.describing import channel_names, input_symbols, output_names, output_symbols
from wolfid.filters.figures import diverges
from wolfid.filters.model import Model
from wolfid.filters.outputs import AnyModel, outputs_of, peculiarity

DIVERGES = "The model is unstable: its output grows without bound unless feedback holds it."


@dataclass(frozen=True)
class Export:
    """The content of a file, and what its user must know."""

    content: str | bytes
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def summary(model: AnyModel) -> list[str]:
    """Return lines for a comment. Names are quoted and escaped, so none can end its line."""
    inputs = channel_names(model)[0]
    outputs = zip(output_symbols(model), output_names(model), strict=True)
    rate = f"at {model.fs:.10g} Hz" if model.fs else "at the rate it was identified at"
    names = list(zip(input_symbols(model), inputs, strict=True)) if inputs else []
    return [
        f"An IIR filter exported by wolfid {__version__}. Run it {rate}.",
        *(f"Input {symbol}: {name!r}" for symbol, name in names),
        *(f"Output {symbol}: {name!r}" for symbol, name in outputs if name),
        *[DIVERGES] * diverges(model.poles),
    ]


def linear_outputs(model: AnyModel, to: str) -> list[Model]:
    """Return the model of each output, for a format that holds stable, linear filters only."""
    outputs = outputs_of(model)
    for number, one in enumerate(outputs, start=1):
        if not isinstance(one, Model):
            subject = "The model" if len(outputs) == 1 else f"Output {number}"
            raise ModelError(
                f"{subject} {peculiarity(one)}, and the {to} format is for stable, linear "
                "filters. Export --to c or --to python."
            )
    return [one for one in outputs if isinstance(one, Model)]


def prefixes(name: str, symbols: list[str]) -> list[str]:
    """Return a name for each input or output: `name` itself if there is only one."""
    return [name] if len(symbols) == 1 else [f"{name}_{symbol}" for symbol in symbols]
