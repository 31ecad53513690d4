"""How much of a filter survives when its coefficients are multiplied out or rounded."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.polynomial import polyval

from wolfid.arrays import Array, ComplexArray
from wolfid.filters import sections

if TYPE_CHECKING:
    from wolfid.filters.model import Model

# The largest change of the frequency response, relative to its peak, that counts as none.
FAITHFUL = 1e-6

COEFFICIENTS_WARNING = (
    "b and a cannot hold this filter: multiplied out, its sections lose too many digits. "
    "Do not use b and a; use sos, as in scipy.signal.sosfilt(model.sos, u)."
)


def probe_angles(sos: Array) -> Array:
    """Return rising frequencies from 0 to pi that resolve every peak, however narrow."""
    poles = sections.section_poles(sos[:, 4:]).ravel()
    steps = np.concatenate([[0.25, 0.5, 0.75], 1.5 ** np.arange(24)])
    around = np.abs(np.angle(poles)) + np.outer([0, *steps, *-steps], 1 - np.abs(poles))
    return np.unique(np.append(np.linspace(0, np.pi, 513), around.clip(0, np.pi)))


def relative_gap(approximate: ComplexArray, exact: ComplexArray) -> float:
    """Return the largest difference between two responses, relative to the exact one's peak."""
    gap, peak = float(np.abs(approximate - exact).max()), float(np.abs(exact).max())
    if gap == 0:
        return 0.0
    return gap / peak if peak > 0 and math.isfinite(gap) else math.inf


def polynomial_error(b: Array, a: Array, sos: Array) -> float:
    """Return how far b / a is from the sections, or infinity if `a` may be unstable."""
    angles = probe_angles(sos)
    lag = np.exp(-1j * angles)
    with np.errstate(all="ignore"):
        denominator = polyval(lag, a)
        exact = np.prod(polyval(lag, sos[:, 3:].T), axis=0)
        # By Rouché's theorem, a smaller change than this moves no pole across the unit circle.
        if not np.all(np.abs(denominator - exact) < np.abs(exact)):
            return math.inf
        return relative_gap(polyval(lag, b) / denominator, sections.response(sos, angles))


def coefficients_hold(model: Model) -> bool:
    """Say whether `lfilter(b, a, u)` gives what the model's sections give."""
    return all(polynomial_error(path.b, path.a, path.sos) <= FAITHFUL for path in model.branches)


def sections_error(changed: Array, sos: Array) -> float:
    """Return how far changed sections are from `sos`, or infinity if they are unstable."""
    if not (np.isfinite(changed).all() and sections.is_stable(changed[:, 4:])):
        return math.inf
    angles = probe_angles(sos)
    with np.errstate(all="ignore"):
        return relative_gap(sections.response(changed, angles), sections.response(sos, angles))
