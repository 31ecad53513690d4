"""What tuning found, as plain values for the terminal, the page and the C code."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from wolfid.tuning.controller import Controller
from wolfid.tuning.loop import Loop


@dataclass(frozen=True, kw_only=True)
class Design(Controller):
    """The tuned controller, its limits, and the rules' controllers for the same plant."""

    controller: str
    sensitivity_limit: float
    noise_gain_limit: float | None
    rules: Mapping[str, Controller]
    warnings: list[str]
    fs: float | None
    input: str | None
    output: str | None
    _loop: Loop = field(repr=False, compare=False)

    @property
    def time_unit(self) -> str:
        return "s" if self.fs else "samples"
