"""How well a model simulates a record, and from which initial state."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.errors import SignalError
from wolfid.filters.figures import fit_percent
from wolfid.filters.model import Model
from wolfid.identification.data.record import Record, joined, variance_of
from wolfid.identification.numerics import denominators
from wolfid.identification.numerics.time_domain import TimeDomain
from wolfid.identification.selection.start import state_is_needed

# After this many time constants a free response is below rounding, even for repeated poles.
_DECAYS = 60
# An output whose variance is under this share of its squared level is constant.
_CONSTANT = 1e-28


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
    return np.where(score.counted, record.output - score.simulated, 0.0)


def score(
    model: Model, record: Record, *, initial: str, detrend: bool, held_out: Mask | None = None
) -> Score:
    """Simulate a record. With `held_out`, score those samples and start from the others."""
    known = record.valid if held_out is None else record.valid & ~held_out
    plain = joined([model.simulate(record.inputs[:, run].T) for run in record.runs])
    rested, trend = _corrected(model, record, plain, known, False, detrend)
    simulated, counted, is_free = rested, record.valid, False
    skip = max(branch.delay for branch in model.branches)
    settled, unknowns = record.after(skip), _state_size(model) * len(record.runs)
    if (
        initial == "auto"
        and not record.onset.is_transient
        and (known & settled).sum() > 2 * unknowns
    ):
        free, free_trend = _corrected(model, record, plain, known, True, detrend)
        residual, rest_mse = (record.output - free)[known & settled], _mse(record, rested, known)
        doubt = record.onset.looks_at_rest
        if is_free := state_is_needed(record, rest_mse, residual, skip, unknowns, doubt):
            simulated, trend, counted = free, free_trend, record.valid & settled
    everywhere = record.valid if held_out is None else record.valid & held_out
    counted = counted & everywhere
    output, mse = (
        record.output - trend if detrend else record.output,
        _mse(record, simulated, counted),
    )
    fit = _fit(mse, output, counted)
    return Score(
        fit_percent=fit,
        mse=mse,
        fit_from_rest=_fit(_mse(record, rested, everywhere), output, everywhere)
        if is_free
        else fit,
        samples=record.describe(counted),
        initial="estimated" if is_free else "rest",
        detrended=detrend,
        simulated=simulated,
        counted=counted,
    )


def _mse(record: Record, simulated: Array, counted: Mask) -> float:
    if not counted.any():
        raise SignalError("The output has only gaps in the samples to score. Use other samples.")
    error = record.output - simulated
    error = error if counted.all() else error[counted]
    return float(error @ error) / len(error)


def _fit(mse: float, output: Array, counted: Mask) -> float:
    power = variance_of(output, counted)
    if not power > _CONSTANT * output[counted.argmax()] ** 2:
        raise SignalError(
            "The output is constant over the samples to score, so no fit can be stated. "
            "Use samples in which it moves."
        )
    return fit_percent(mse, power)


def _state_size(model: Model) -> int:
    return max(len(model.a), len(model.branches[0].b)) - 1


def _corrected(
    model: Model, record: Record, plain: Array, known: Mask, has_state: bool, has_trend: bool
) -> tuple[Array, Array | float]:
    """Add to a simulation the free response and the drift that fit best; return the drift too."""
    if not (has_state or has_trend):
        return plain, 0.0
    corrected, drift = plain.copy(), np.zeros(len(plain))
    skip = max(branch.delay for branch in model.branches) * has_state
    denominator, size = denominators.from_roots(model.poles), _state_size(model)
    reach = size + int(_DECAYS / (1 - np.abs(model.poles).max(initial=0)))
    for run in record.runs:
        part = slice(
            run.start + skip, min(run.stop, run.stop if has_trend else run.start + skip + reach)
        )
        if not known[part].any():
            continue
        error = np.where(known[part], record.output[part] - plain[part], 0.0)
        length, scale = len(error), float(np.abs(error).max()) or 1.0
        line = [np.ones(length), np.arange(length) / length] if has_trend else []
        problem = TimeDomain(
            signals=np.empty((0, length)),
            target=error / scale,
            weight=known[part].astype(np.float64),
            edges=[0, length],
            impulse=np.eye(1, length)[0],
            shared=line,
            inputs=0,
            states=int(has_state),
            count=length,
            duration=length,
            radius=1.0,
        )
        coefficients = scale * problem.solve(denominator, size).coefficients
        corrected[part] += problem.combined(denominator, size, coefficients)
        if has_trend:
            drift[part] = coefficients[-2:] @ line
    return corrected, drift
