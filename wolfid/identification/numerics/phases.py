"""The phase that a magnitude implies, and the delay that accounts for the rest."""

import numpy as np
from scipy import fft

from wolfid.arrays import Array, ComplexArray

# No level counts as below this share of the peak.
_DEEPEST = 1e-7
# The range of the grid's size, and how far past the data it reaches, in factors of e.
_GRID_BITS, _BEYOND = (10, 16), 7.0
# Past the data, the magnitude keeps the slope of this share of them, up to that order.
_ENDS, _STEEPEST = 0.04, 8


def minimum_phase(tangents: Array, magnitudes: Array) -> Array:
    """Return the phase of the minimum-phase system with these magnitudes (Bode's integral).

    `tangents` are analogue frequencies in any unit, or tan(angle / 2) for a digital filter.
    """
    from scipy.interpolate import PchipInterpolator

    places = np.log(tangents.clip(1e-300))
    inside = np.flatnonzero((tangents > 0) & (tangents < 1e12 * np.median(tangents)))
    knots, first = np.unique(places[inside], return_index=True)
    if len(knots) < 2:
        return np.zeros(len(tangents))
    levels = np.log(np.maximum(magnitudes[inside][first], _DEEPEST * magnitudes.max()))
    span = knots[-1] - knots[0] + 2 * _BEYOND
    size = 2 ** int(np.clip(np.ceil(np.log2(4 * span / np.diff(knots).min())), *_GRID_BITS))
    grid, step = np.linspace(knots[0] - _BEYOND, knots[-1] + _BEYOND, size, retstep=True)
    slopes = np.gradient(PchipInterpolator(knots, levels)(grid.clip(knots[0], knots[-1])), step)
    count = max(2, int(_ENDS * len(knots)))
    for is_past, end in ((grid < knots[0], slice(count)), (grid > knots[-1], slice(-count, None))):
        slope = np.polyfit(knots[end] - knots[end][0], levels[end], 1)[0]
        slopes[is_past] = np.clip(slope, -_STEEPEST, _STEEPEST)
    distances = step * np.minimum(np.arange(size), size - np.arange(size))
    weights = -np.log(np.tanh(np.maximum(distances, step / (2 * np.pi)) / 2))
    spectrum = fft.rfft(weights * (np.pi / 2 / weights.sum())) * fft.rfft(slopes)
    return np.asarray(np.interp(places.clip(knots[0], knots[-1]), grid, fft.irfft(spectrum)))


def excess_lag(shares: Array, values: ComplexArray) -> float:
    """Return the delay of a response beyond its minimum phase, in radians at the top frequency.

    `shares` are the frequencies over the highest. A lead is negative.
    """
    excess = values * np.exp(-1j * minimum_phase(shares, np.abs(values)))
    lag, gaps = 0.0, np.diff(shares)
    # Where frequencies lie far apart the phase may wrap between them, so those come last.
    for widest in np.quantile(gaps[gaps > 0], [0.25, 0.5, 0.75, 1]):
        is_used = (gaps > 0) & (gaps <= widest * (1 + 1e-9))
        turns = np.angle(excess[1:] * excess[:-1].conj() * np.exp(1j * lag * gaps))[is_used]
        # A median passes over the sudden turns of zeros in the right half-plane.
        local, weights = -turns / gaps[is_used], gaps[is_used]
        lag += float(np.quantile(local, 0.5, weights=weights, method="inverted_cdf"))
    return lag
