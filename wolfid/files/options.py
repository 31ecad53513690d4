"""What a user can say about a file where it is silent or ambiguous. Imports nothing heavy."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

# A channel's name in any letter case, or its number from 1.
Selector = str | int
# No output, one, or several.
Outputs = Selector | Sequence[Selector] | None


def listed(outputs: Outputs) -> list[Selector]:
    return [outputs] if isinstance(outputs, str | int) else list(outputs or ())


def is_declined(selector: Selector | None) -> bool:
    """Tell whether the user answered "none", which differs from not answering."""
    return isinstance(selector, str) and selector.lower() == "none"


def files_among(names: Iterable[str | os.PathLike[str] | None]) -> list[str]:
    """Return the existing files that the names stand for, as FILE or as FILE:CHANNEL."""
    texts = [os.fspath(name) for name in names if name]
    paths = [path for text in texts for path in (text, text.rpartition(":")[0])]
    return list(filter(os.path.isfile, paths))


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `wolfid.read`. None leaves the matter to the file."""

    fs: float | None = None
    time: Selector | None = None
    time_unit: str | None = None
    date_order: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_lines: int | None = None
    sheet: Selector | None = None


@dataclass(frozen=True, kw_only=True)
class ResponseOptions:
    """Which columns hold a frequency response, and in what units."""

    frequency: Selector | None = None
    magnitude: Selector | None = None
    phase: Selector | None = None
    real: Selector | None = None
    imag: Selector | None = None
    weights: Selector | None = None
    frequency_unit: str | None = None
    magnitude_unit: str | None = None
    phase_unit: str | None = None
