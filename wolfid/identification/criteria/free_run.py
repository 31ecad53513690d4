"""A model's simulation of a record, and the initial state and drift that suit it best."""

from dataclasses import replace

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.filters.curves import SingleOutput, with_curves
from wolfid.filters.kernels import run_sections
from wolfid.filters.model import LinearModel, UnstableModel
from wolfid.identification.criteria import outer_poles
from wolfid.identification.data.record import Record, joined
from wolfid.identification.numerics import denominators
from wolfid.identification.numerics.time_domain import TimeDomain

# After this many time constants a free response is below rounding, even for repeated poles.
_DECAYS = 60
# Under an output curve the state is found in this many Gauss-Newton steps.
_CURVE_STEPS = 4
#: A curve that is flatter than this says next to nothing of what went into it.
FLATTEST = 1e-3


class FreeRun:
    """The simulation from rest is `plain`.

    An unstable model cannot run free. It is stabilized by the least feedback from the measured
    output that mirrors its growing poles into the unit circle.
    """

    def __init__(self, model: SingleOutput, record: Record) -> None:
        curved = with_curves(model)
        self.record, self._curve, linear = record, curved.output_curve, curved.linear
        self.is_stabilized = isinstance(linear, UnstableModel)
        self.delay = max(branch.delay for branch in linear.branches)
        self.state_size = max(len(linear.a), len(linear.branches[0].b)) - 1
        pairs = zip(curved.input_curves, record.inputs, strict=True)
        inputs = (
            np.array([f(u) if f else u for f, u in pairs])
            if any(curved.input_curves)
            else record.inputs
        )
        if self.is_stabilized:
            self._inner, self._poles = _stabilized(linear, inputs, record)
        else:
            self._inner = joined([linear.simulate(inputs[:, run].T) for run in record.runs])
            self._poles = linear.poles
        self.plain = self._curve(self._inner) if self._curve else self._inner

    def corrected(
        self, known: Mask, has_state: bool, has_trend: bool
    ) -> tuple[Array, Array | float]:
        """Add the free response and the drift that fit the known samples; return the drift too."""
        if not (has_state or has_trend):
            return self.plain, 0.0
        inner, drift = self._inner.copy(), np.zeros(len(self.plain))
        reach = self.state_size + int(_DECAYS / (1 - np.abs(self._poles).max(initial=0)))
        for run in self.record.runs:
            start = run.start + self.delay * has_state
            part = slice(start, run.stop if has_trend else min(run.stop, start + reach))
            for _ in range((_CURVE_STEPS if self._curve else 1) * bool(known[part].any())):
                change, line = self._correction(inner[part], part, known, has_state, has_trend)
                inner[part] += change
                drift[part] += line
        return self._curve(inner) if self._curve else inner, drift

    def _correction(
        self, inner: Array, part: slice, known: Mask, has_state: bool, has_trend: bool
    ) -> tuple[Array, Array | float]:
        output, weight = self.record.output[part], known[part].astype(np.float64)
        error = np.where(known[part], output - (self._curve(inner) if self._curve else inner), 0.0)
        if self._curve:
            slope = steep_enough(self._curve.slope(inner))
            error, weight = error / slope, weight * slope**2
        length, scale = len(error), float(np.abs(error).max()) or 1.0
        line = [np.ones(length), np.arange(length) / length] if has_trend else []
        problem = TimeDomain(
            signals=np.empty((0, length)),
            target=error / scale,
            weight=weight,
            edges=[0, length],
            impulse=np.eye(1, length)[0],
            shared=line,
            inputs=0,
            states=int(has_state),
            count=length,
            duration=length,
            radius=1.0,
        )
        denominator = denominators.from_roots(self._poles)
        coefficients = scale * problem.solve(denominator, self.state_size).coefficients
        change = problem.combined(denominator, self.state_size, coefficients)
        return change, coefficients[-2:] @ line if has_trend else 0.0


def steep_enough(slopes: Array) -> Array:
    return np.copysign(np.maximum(np.abs(slopes), FLATTEST), slopes)


def _stabilized(model: LinearModel, inputs: Array, record: Record) -> tuple[Array, np.ndarray]:
    """Return the stabilized simulation, and its poles."""
    is_outer = np.abs(model.poles) >= 1
    outer = denominators.from_roots(model.poles[is_outer])
    inner = denominators.stabilized(model.poles[is_outer], outer_poles.MIRROR_RADIUS)
    poles = np.append(model.poles[~is_outer], denominators.roots_of(inner))
    rows = denominators.as_rows(denominators.from_roots(poles))
    simulated = record.filled_output.copy()
    for run in record.runs:
        change = record.filled_output[run] - model.output_offset
        simulated[run] -= (
            run_sections(outer_poles.as_sections(outer, inner), change) if len(outer) else change
        )
        for branch, u in zip(model.branches, inputs, strict=True):
            sos = branch.sos.copy()
            sos[:, 4:] = 0
            sos = np.vstack([sos, outer_poles.as_sections(denominators.NONE, rows.ravel())])
            simulated[run] += replace(branch, sos=sos).simulate(u[run])
    return simulated, poles
