"""What identification returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from wolfid.arrays import Array, ComplexArray
from wolfid.atomic import PathLike, write_text
from wolfid.filters.figures import Figures, engineering_figures
from wolfid.filters.model import Model
from wolfid.identification.choice.structure import Candidate
from wolfid.identification.judging.residuals import ResidualTests
from wolfid.identification.judging.uncertainty import Uncertainty
from wolfid.identification.judging.verdict import Verdict
from wolfid.identification.outcome import Stage
from wolfid.identification.record import Labels, Record
from wolfid.identification.scoring import Score

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CANDIDATES_SHOWN = 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A model, how far to trust it, and how it was found.

    `candidates` are the structures tried, best first; there are none if it was given.
    `history` has rows (evaluations, best mean squared error so far).
    """

    model: Model
    mse: float
    fit_percent: float
    warnings: list[str]
    verdict: Verdict
    uncertainty: Uncertainty | None = field(repr=False)
    candidates: tuple[Candidate, ...] = field(repr=False)
    stages: tuple[Stage, ...] = field(repr=False)
    history: Array = field(repr=False)
    _labels: Labels = field(repr=False)

    @property
    def figures(self) -> Figures:
        """DC gain, dead time, time constants, natural frequencies and damping."""
        return engineering_figures(self.model)

    def plot(self) -> Figure:
        """Return a Matplotlib figure with the main panels."""
        from wolfid.identification.report.overview import overview

        return overview(self)

    def report(self, path: PathLike, *, command: str | None = None) -> None:
        """Write one self-contained HTML page. `command` is shown as the way to reproduce it."""
        from wolfid.identification.report.page import page

        write_text(path, page(self, command))

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        figures = asdict(self.figures)
        figures["modes"] = [
            mode | {"pole": [mode["pole"].real, mode["pole"].imag]} for mode in figures["modes"]
        ]
        return {
            "model": self.model.to_dict(),
            "mse": self.mse,
            "fit_percent": self.fit_percent,
            "warnings": list(self.warnings),
            "verdict": {"grade": self.verdict.grade, "text": str(self.verdict)},
            "figures": figures,
            "standard_errors": self.uncertainty and self.uncertainty.to_dict(),
            "candidates": [asdict(one) for one in self.candidates[:_CANDIDATES_SHOWN]],
            "stages": [asdict(stage) for stage in self.stages],
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Identification(Result):
    """The result of `identify`.

    `fit` is the score behind `mse` and `fit_percent`. `held_out` scores the end of the record
    with coefficients fitted to the rest, and `validation` scores a second record.
    """

    fit: Score = field(repr=False)
    held_out: Score | None = field(repr=False)
    validation: Score | None = field(repr=False)
    residuals: ResidualTests = field(repr=False)
    _record: Record = field(repr=False)
    _second_record: Record | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        parts = ("fit", "held_out", "validation", "residuals")
        return super().to_dict() | {
            name: part.to_dict() if (part := getattr(self, name)) else None for name in parts
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class ResponseFit(Result):
    """The result of `fit_response`. `mse` and `fit_percent` are of the weighted response.

    `measured` and `fitted` are the responses at `frequencies`, within the band. `measured` is
    real if only magnitudes were given.
    """

    frequencies: Array = field(repr=False)
    measured: ComplexArray | Array = field(repr=False)
    fitted: ComplexArray = field(repr=False)
