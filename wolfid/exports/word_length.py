"""The sections that C code runs, and what single precision does to them."""

import math
from collections.abc import Sequence

import numpy as np

from wolfid.arrays import Array
from wolfid.filters import cascade, precision, sections
from wolfid.filters.model import LinearModel

# The error, relative to the output's swing, above which single precision earns a warning.
SINGLE_TOLERANCE = 1e-4
_TRIAL_SAMPLES = 2**16
# The trial of an unstable filter ends once its output has grown by this factor.
_TRIAL_GROWTH = 1e6


def cascades_for(
    outputs: Sequence[LinearModel], double: bool
) -> tuple[list[list[Array]], list[str]]:
    """Return the sections to run for each output and input, and a warning if floats fall short."""
    if double:
        return [[cascade.arranged(branch.sos) for branch in one.branches] for one in outputs], []
    found = [[_best_in_single(branch.sos) for branch in one.branches] for one in outputs]
    cascades = [[sos for _, sos in row] for row in found]
    worst, culprit = max((pair for row in found for pair in row), key=lambda pair: pair[0])
    if worst <= SINGLE_TOLERANCE:
        return cascades, []
    size = f"errors of up to about {100 * worst:.2g} % of the output"
    if math.isinf(worst):
        warning = "Single precision cannot hold this filter: it becomes unstable."
    elif sections.integrating(culprit).any():
        warning = (
            "The integrator adds up the rounding errors of single precision: "
            f"expect {size} after {_TRIAL_SAMPLES:,} samples."
        )
    else:
        warning = f"Single precision cannot hold this filter: expect {size}."
    return cascades, [f"{warning} Add --double."]


def _best_in_single(sos: Array) -> tuple[float, Array]:
    # A float rounds an integrator's pole to 1 if it is alone, but to either side of 1 in a pair.
    sos = sections.exact_integrators(sos)
    rows = cascade.arranged(sos)
    error = _single_precision_error(rows)
    if error > SINGLE_TOLERANCE:
        apart = cascade.arranged(_real_poles_apart(sos))
        if (smaller := _single_precision_error(apart)) < error / 2:
            return smaller, apart
    return error, rows


def _real_poles_apart(sos: Array) -> Array:
    """Give each real pole a section. Two slow poles in one multiply their rounding errors."""
    rows = []
    for row, (larger, smaller) in zip(sos, sections.section_poles(sos[:, 4:]), strict=True):
        if larger.imag == 0 and smaller != 0:
            rows += [[*row[:4], -larger.real, 0], [1, 0, 0, 1, -smaller.real, 0]]
        else:
            rows.append(list(row))
    return np.array(rows)


def _single_precision_error(sos: Array) -> float:
    """Return the worst relative error of float arithmetic, or infinity if it is unstable.

    Rounded coefficients show in the frequency response. Rounded states show only in a run, and
    most of all on a step, where slow poles stall short of their final value.
    """
    from scipy.signal import sosfilt

    radius = max(np.abs(sections.section_poles(sos[:, 4:])).max(), 1 + sections.ON_CIRCLE)
    samples = min(_TRIAL_SAMPLES, 2 + int(math.log(_TRIAL_GROWTH, radius)))
    noise = np.random.default_rng(0).standard_normal(samples)
    with np.errstate(all="ignore"):
        rounded = sos.astype(np.float32)
        errors = [precision.sections_error(rounded.astype(np.float64), sos)]
        for trial in np.array([noise, np.full(samples, 0.7)], dtype=np.float32):
            exact = sosfilt(sos, trial.astype(np.float64))
            errors.append(precision.relative_gap(sosfilt(rounded, trial), exact))
    return max(errors)
