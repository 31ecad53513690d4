"""Compiled filtering. `scipy.signal.lfilter` defines what these must compute."""

import numpy as np

from wolfid.arrays import Array
from wolfid.compiled import kernel

_BLOCK = 32


def run_sections(sos: Array, signal: Array) -> Array:
    """Filter a signal through second-order sections, starting from rest."""
    output = np.array(signal, dtype=np.float64, order="C")
    _run_sections(np.array(sos, dtype=np.float64, order="C"), output)
    return output


@kernel
def _run_sections(sos: Array, signal: Array) -> None:
    for s in range(len(sos)):
        b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
        first = second = 0.0
        for t in range(len(signal)):
            x = signal[t]
            y = b0 * x + first
            first = b1 * x - a1 * y + second
            second = b2 * x - a2 * y
            signal[t] = y


def pack_mse(b: Array, a: Array, u: Array, y: Array) -> Array:
    """Return mean((y - lfilter(b[k], a[k], u))**2) for each row k, where a[k, 0] is 1.

    An unstable candidate may score infinity or NaN.
    """
    count, order = len(b), max(b.shape[1], a.shape[1]) - 1
    # Whole vectors of lanes, and taps in fours, leave the kernel no remainders to handle.
    taps = np.zeros((2, 1 + max(4, order + -order % 4), count + -count % 16))
    taps[0, : b.shape[1], :count] = b.T
    taps[1, : a.shape[1], :count] = a.T
    totals = np.zeros(taps.shape[2])
    past = np.zeros((taps.shape[1] - 1 + _BLOCK, taps.shape[2]))
    padded = np.concatenate([np.zeros(taps.shape[1] - 1), u])
    _pack_squares(taps[0], taps[1], padded, np.array(y, dtype=np.float64), past, totals)
    return totals[:count] / len(y)


@kernel
def _pack_squares(b: Array, a: Array, u: Array, y: Array, past: Array, totals: Array) -> None:
    order, lanes = b.shape[0] - 1, b.shape[1]
    for start in range(0, len(y), _BLOCK):
        for step in range(min(_BLOCK, len(y) - start)):
            t, row = start + step + order, step + order
            for k in range(lanes):
                past[row, k] = b[0, k] * u[t]
            for i in range(1, order, 4):
                for k in range(lanes):
                    total = past[row, k]
                    for j in range(4):
                        total += b[i + j, k] * u[t - i - j] - a[i + j, k] * past[row - i - j, k]
                    past[row, k] = total
            for k in range(lanes):
                totals[k] += (y[start + step] - past[row, k]) ** 2
        for i in range(order):
            for k in range(lanes):
                past[i, k] = past[_BLOCK + i, k]
