"""How well a model simulates a record, and from which initial state."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.errors import SignalError
from wolfid.filters.figures import fit_percent
from wolfid.filters.model import Model
from wolfid.identification import noise
from wolfid.identification.fitting import pole_sets
from wolfid.identification.fitting.problem import EXACT
from wolfid.identification.fitting.time_problem import Extras, TimeProblem
from wolfid.identification.onset import onset_of
from wolfid.identification.record import Record, joined


@dataclass(frozen=True, kw_only=True, eq=False)
class Score:
    """The fit of a free-run simulation: 100 (1 - |y - simulated| / |y - mean y|).

    `samples` says in words which samples count, and `counted` marks them. `initial` is "rest"
    if the simulation is `model.simulate(u)`, and "estimated" if a fitted free response is added.
    `fit_from_rest` is the fit of `model.simulate(u)` either way.
    """

    fit_percent: float
    mse: float
    fit_from_rest: float
    samples: str
    initial: Literal["rest", "estimated"]
    detrended: bool
    simulated: Array = field(repr=False)
    counted: Mask = field(repr=False)

    def __str__(self) -> str:
        text = f"{self.fit_percent:.2f} % on {self.samples}"
        text += ", drift removed" if self.detrended else ""
        if self.initial == "rest":
            return f"{text}, simulated from rest"
        return f"{text}, initial state estimated ({self.fit_from_rest:.2f} % from rest)"

    def to_dict(self) -> dict[str, object]:
        names = ("fit_percent", "mse", "fit_from_rest", "samples", "initial", "detrended")
        return {name: getattr(self, name) for name in names}


def residual_of(record: Record, score: Score) -> Array:
    """Return measured minus simulated, with zeros at the samples that do not count."""
    return np.subtract(
        record.output, score.simulated, out=np.zeros(len(record.output)), where=score.counted
    )


def comparable_mse(free_mse: float, record: Record, skip: int) -> float:
    """Scale up an error that skips each run's first samples, if the output varies less without."""
    later = record.valid & _after(record, skip)
    if skip == 0 or not later.any():
        return free_mse
    loss = np.var(record.output, where=record.valid) / (np.var(record.output, where=later) + 1e-300)
    return free_mse * max(1.0, float(loss))


def state_is_needed(
    rest_mse: float, free_mse: float, residual: Array, unknowns: int, power: float, wary: bool
) -> bool:
    """Whether estimating the initial state gains enough. `power` is the output's variance.

    Rest is preferred, because anyone can reproduce it. It is given up as soon as it costs 0.5 %
    of the error's power or, if `wary`, on significant evidence only. That is for a record
    that looks to start at rest, where a free state trades off against the filter itself.
    """
    if rest_mse <= max(free_mse, 1e4 * EXACT * power):
        return False
    if not wary and rest_mse > 1.005 * free_mse:
        return True
    redundancy = noise.colour_of(residual).redundancy
    price = noise.parameter_price(len(residual), redundancy, free_mse / power)
    return bool(rest_mse > free_mse * np.exp(price * max(unknowns, 1)))


def score(
    model: Model, record: Record, *, initial: str, detrend: bool, held_out: Mask | None = None
) -> Score:
    """Simulate a record. With `held_out`, score those samples and start from the others."""
    known = record.valid if held_out is None else record.valid & ~held_out
    plain = joined([model.simulate(record.inputs[:, run].T) for run in record.runs])
    rested, trend = _corrected(model, record, plain, known, Extras(trend=detrend))
    simulated, counted, is_free = rested, record.valid, False
    onset = onset_of(record)
    skip = max(branch.delay for branch in model.branches)
    settled = _after(record, skip)
    unknowns = _state_size(model) * len(record.runs)
    if initial == "auto" and not onset.is_kick and (known & settled).sum() > 2 * unknowns:
        free, free_trend = _corrected(
            model, record, plain, known, Extras(state=True, trend=detrend)
        )
        residual = (record.output - free)[known & settled]
        is_free = state_is_needed(
            _mse(record.output, rested, known),
            comparable_mse(float(np.mean(residual**2)), record, skip),
            residual,
            unknowns,
            float(np.var(record.output, where=known)),
            onset.kind != "moving",
        )
        if is_free:
            simulated, trend, counted = free, free_trend, record.valid & settled
    everywhere = record.valid if held_out is None else record.valid & held_out
    counted = counted & everywhere
    mse = _mse(record.output, simulated, counted)
    output = record.output - trend if detrend else record.output
    return Score(
        fit_percent=_fit(mse, output, counted),
        mse=mse,
        fit_from_rest=_fit(_mse(record.output, rested, everywhere), output, everywhere),
        samples=record.describe(counted),
        initial="estimated" if is_free else "rest",
        detrended=detrend,
        simulated=simulated,
        counted=counted,
    )


def _mse(output: Array, simulated: Array, counted: Mask) -> float:
    if not counted.any():
        raise SignalError("The output has only gaps in the samples to score. Use other samples.")
    error = output - simulated
    return float(np.mean(np.square(error, out=error), where=counted))


def _fit(mse: float, output: Array, counted: Mask) -> float:
    power = float(np.var(output, where=counted))
    if not power > 1e-28 * float(np.mean(output, where=counted)) ** 2:
        raise SignalError(
            "The output is constant over the samples to score, so no fit can be stated. "
            "Use samples in which it moves."
        )
    return fit_percent(mse, power)


def _state_size(model: Model) -> int:
    return max(len(model.a), len(model.branches[0].b)) - 1


def _after(record: Record, skip: int) -> Mask:
    late = np.ones(len(record.output), dtype=np.bool_)
    for run in record.runs:
        late[run][:skip] = False
    return late


def _corrected(
    model: Model, record: Record, plain: Array, known: Mask, extras: Extras
) -> tuple[Array, Array | float]:
    """Add to a simulation the free response and the drift that fit best; return the drift too."""
    if not (extras.state or extras.trend):
        return plain, 0.0
    skip = max(branch.delay for branch in model.branches) if extras.state else 0
    used = _after(record, skip)
    edges = np.cumsum([0, *(n - skip for n in record.lengths if n > skip)]).tolist()
    error = np.where(known, record.output - plain, 0.0)[used]
    scale = float(np.abs(error).max()) or 1.0
    error /= scale
    problem = TimeProblem(np.empty((0, len(error))), error, known[used], edges, extras)
    solution = problem.solve(pole_sets.from_roots(model.poles), _state_size(model))
    corrected = plain.copy()
    corrected[used] += scale * problem.fitted(solution)
    if not extras.trend:
        return corrected, 0.0
    drift = np.zeros(len(plain))
    drift[used] = scale * problem.baseline(solution)
    return corrected, drift
