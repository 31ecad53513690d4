"""First guesses at the delay, from correlations over every lag at once."""

import numpy as np

from wolfid.arrays import Array
from wolfid.identification import noise
from wolfid.identification.fitting import basis, kernels

_PEAKS = 3


def impulse_estimate(u: Array, y: Array) -> Array:
    """Correlate after whitening the input, which roughly gives the impulse response."""
    polynomial = noise.whitening_filter(u)
    return noise.correlate(noise.filtered(y, polynomial), noise.filtered(u, polynomial))


def first_guesses(estimate: Array, longest: int) -> list[int]:
    """Return where an impulse response first stands out, where it peaks, and no delay."""
    size = np.abs(estimate[: longest + 1])
    clear = max(6 * 1.48 * np.median(size), 0.15 * size.max())
    onset = int(np.argmax(size >= min(clear, size.max())))
    return list(dict.fromkeys([onset, int(size.argmax()), 0]))


def scan(u: Array, y: Array, poles: Array, taps: int, longest: int) -> list[int]:
    """Return the delays at which some numerator over `poles` explains most of the output."""
    links = basis.chain(poles, taps)
    columns = np.empty((taps, len(u)))
    restart = np.zeros(len(u), dtype=np.bool_)
    kernels.run_chain(links, u.copy(), restart, np.zeros((len(links), 2)), columns, 0)
    columns -= columns.mean(axis=1, keepdims=True)
    strengths, axes = np.linalg.eigh(columns @ columns.T)
    kept = strengths > 1e-10 * strengths[-1]
    explained = np.zeros(longest + 1)
    for row in (axes[:, kept] / np.sqrt(strengths[kept])).T @ columns:
        explained += noise.correlate(y - y.mean(), row)[: longest + 1] ** 2
    return highest_peaks(explained)


def highest_peaks(values: Array) -> list[int]:
    padded = np.pad(values, 1)
    peaks = np.flatnonzero((values >= padded[:-2]) & (values > padded[2:]))
    return [int(index) for index in peaks[np.argsort(-values[peaks])][:_PEAKS]]
