"""The sections that C code runs, and what single precision does to them."""

import math

import numpy as np

from wolfid.arrays import Array
from wolfid.filters import cascade, precision, sections
from wolfid.filters.model import Model

# The error, relative to the output's swing, above which single precision earns a warning.
SINGLE_TOLERANCE = 1e-4
_TRIAL_SAMPLES = 2**16


def cascades_for(model: Model, double: bool) -> tuple[list[Array], list[str]]:
    """Return the sections to run for each input, and a warning if floats cannot hold them."""
    if double:
        return [cascade.arranged(branch.sos) for branch in model.branches], []
    errors, cascades = zip(*(_best_in_single(path.sos) for path in model.branches), strict=True)
    if max(errors) <= SINGLE_TOLERANCE:
        return list(cascades), []
    effect = (
        "it becomes unstable"
        if math.isinf(max(errors))
        else f"expect errors of up to about {100 * max(errors):.2g} % of the output"
    )
    return list(cascades), [f"Single precision cannot hold this filter: {effect}. Add --double."]


def _best_in_single(sos: Array) -> tuple[float, Array]:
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

    noise = np.random.default_rng(0).standard_normal(_TRIAL_SAMPLES)
    with np.errstate(all="ignore"):
        rounded = sos.astype(np.float32)
        errors = [precision.sections_error(rounded.astype(np.float64), sos)]
        for trial in np.array([noise, np.full(_TRIAL_SAMPLES, 0.7)], dtype=np.float32):
            exact = sosfilt(sos, trial.astype(np.float64))
            errors.append(precision.relative_gap(sosfilt(rounded, trial), exact))
    return max(errors)
