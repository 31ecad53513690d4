"""`validate`: judge a model on any recording."""

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from wolfid.arrays import one_of
from wolfid.errors import OptionError
from wolfid.filters.model import Model
from wolfid.filters.rates import shared_rate
from wolfid.identification.judging import data_checks
from wolfid.identification.judging.residuals import ResidualTests, residual_tests
from wolfid.identification.judging.verdict import Verdict, judge, poor_fit
from wolfid.identification.record import Record, Span
from wolfid.identification.scoring import Score, score
from wolfid.identification.threads import one_thread


@dataclass(frozen=True, kw_only=True, eq=False)
class Validation:
    """How a model does on a recording."""

    fit: Score
    residuals: ResidualTests
    verdict: Verdict
    warnings: list[str]

    @property
    def fit_percent(self) -> float:
        return self.fit.fit_percent

    @property
    def mse(self) -> float:
        return self.fit.mse

    def to_dict(self) -> dict[str, Any]:
        return {
            "mse": self.mse,
            "fit_percent": self.fit_percent,
            "warnings": list(self.warnings),
            "verdict": {"grade": self.verdict.grade, "text": str(self.verdict)},
            "fit": self.fit.to_dict(),
            "residuals": self.residuals.to_dict(),
        }


def validate(
    model: Model,
    u: ArrayLike,
    y: ArrayLike,
    *,
    fs: float | None = None,
    initial: Literal["auto", "zero"] = "auto",
    range: Span | None = None,
    detrend: bool = False,
    decimate: int = 1,
) -> Validation:
    """Simulate `model` on the input `u`, and compare with the output `y`.

    The arguments are those of `identify`. Given the same ones, it gives the same fit.
    """
    if not isinstance(model, Model):
        raise OptionError(
            f"validate takes a model first, not {type(model).__name__}. "
            "Pass result.model, or wolfid.load(path)."
        )
    record = Record.of(u, y, fs).cut(range).decimated(decimate)
    shared_rate(model.fs, record.fs, "the recording")
    one_of(initial, ("auto", "zero"), "initial state")
    with one_thread():
        fit = score(model, record, initial=initial, detrend=bool(detrend))
        tests = residual_tests(model, record, fit)
    findings = [
        *poor_fit(
            fit.fit_percent,
            "Check the channels, their units and the operating point, or identify a new model.",
        ),
        *data_checks.gaps(record),
        *data_checks.clipping(record, fit),
    ]
    return Validation(
        fit=fit,
        residuals=tests,
        verdict=judge(fit.fit_percent, findings, str(tests)),
        warnings=[finding.text for finding in findings],
    )
