"""First guesses at the delay, from correlations over every lag at once."""

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.numerics import basis, correlation

_PEAKS = 3
# A response stands out at this many times the median size, about six standard deviations of
# noise, and at this share of its peak.
_ABOVE_NOISE, _OF_PEAK = 9, 0.15
# Taps are taken to be dependent below this share of their power.
_DEPENDENT = 1e-10


def impulse_estimate(u: Array, y: Array) -> Array:
    """Correlate after whitening the input, which roughly gives the impulse response."""
    return correlation.correlate(correlation.whitened(y, like=u), correlation.whitened(u))


def first_guesses(estimate: Array, longest: int) -> list[int]:
    """Return where an impulse response first stands out, where it peaks, and no delay."""
    size = np.abs(estimate[: longest + 1])
    clear = max(_ABOVE_NOISE * np.median(size), _OF_PEAK * size.max())
    onset = int(np.argmax(size >= min(clear, size.max())))
    return list(dict.fromkeys([onset, int(size.argmax()), 0]))


def scan(u: Array, y: Array, denominator: Array, taps: int, longest: int) -> list[int]:
    """Return the delays at which some numerator over a denominator explains most of the output."""
    columns = basis.tap_signals(denominator, taps, u)
    columns -= columns.mean(axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(columns @ columns.T)
    kept = strengths > _DEPENDENT * strengths[-1]
    explained = np.zeros(longest + 1)
    for row in (axes[:, kept] / np.sqrt(strengths[kept])).T @ columns:
        explained += correlation.correlate(y - y.mean(), row)[: longest + 1] ** 2
    return highest_peaks(explained)


def highest_peaks(values: Array) -> list[int]:
    padded = np.pad(values, 1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return [int(index) for index in peaks[np.argsort(-values[peaks])][:_PEAKS]]
