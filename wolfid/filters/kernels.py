"""Compiled filtering. `scipy.signal.lfilter` defines what these must compute."""

import numpy as np

from wolfid.arrays import Array
from wolfid.compiled import kernel

_BLOCK, _LANES = 4, 32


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
    # Whole vectors of lanes, and taps in fours, leave the kernels no remainders to handle.
    taps = np.zeros((2, 1 + max(4, order + -order % 4), count + -count % _LANES))
    taps[0, : b.shape[1], :count] = b.T
    taps[1, : a.shape[1], :count] = a.T
    # Leading zeros change no error. They fill the first block, and the inputs' history.
    lead, history = -len(y) % _BLOCK, taps.shape[1] - 1
    inputs, outputs = np.append(np.zeros(history + lead), u), np.append(np.zeros(lead), y)
    totals = np.zeros(taps.shape[2])
    if order <= 4:
        _low_order_squares(taps[0], taps[1], inputs[history:], outputs, totals)
    else:
        past = np.zeros((history + _BLOCK, len(totals)))
        _pack_squares(taps[0], taps[1], inputs, outputs, past, totals)
    return totals[:count] / len(y)


@kernel
def _low_order_squares(b: Array, a: Array, u: Array, y: Array, totals: Array) -> None:
    """Up to order 4 a candidate fits in registers, so memory is touched once per block."""
    n = _LANES
    for first in range(0, len(totals), n):
        # One flat table with fixed strides lets the compiler see that its rows never overlap.
        # The rows are b0 to b4, a0 to a4, four states and the sum of squares.
        t = np.zeros(15 * n)
        for row in range(5):
            for k in range(n):
                t[row * n + k], t[(5 + row) * n + k] = b[row, first + k], a[row, first + k]
        for start in range(0, len(y), _BLOCK):
            for k in range(n):
                s1, s2, s3, s4 = t[10 * n + k], t[11 * n + k], t[12 * n + k], t[13 * n + k]
                total = t[14 * n + k]
                for step in range(_BLOCK):
                    x = u[np.uint64(start + step)]
                    out = t[k] * x + s1
                    s1 = t[n + k] * x + s2 - t[6 * n + k] * out
                    s2 = t[2 * n + k] * x + s3 - t[7 * n + k] * out
                    s3 = t[3 * n + k] * x + s4 - t[8 * n + k] * out
                    s4 = t[4 * n + k] * x - t[9 * n + k] * out
                    total += (y[np.uint64(start + step)] - out) ** 2
                t[10 * n + k], t[11 * n + k], t[12 * n + k], t[13 * n + k] = s1, s2, s3, s4
                t[14 * n + k] = total
        for k in range(n):
            totals[first + k] = t[14 * n + k]


@kernel
def _pack_squares(b: Array, a: Array, u: Array, y: Array, past: Array, totals: Array) -> None:
    order, lanes = b.shape[0] - 1, b.shape[1]
    for start in range(0, len(y), _BLOCK):
        for step in range(_BLOCK):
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
