"""Running sections one after another: in which order, at which level, and as one system."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from wolfid.arrays import Array
from wolfid.filters import precision, sections

# Of a double's 53 bits, the order of the sections may cost this many.
_SPARE_BITS = 16


class StateSpace(NamedTuple):
    """x[n+1] = a x[n] + b u[n] and y[n] = c x[n] + d u[n]. All four are matrices."""

    a: Array
    b: Array
    c: Array
    d: Array


def _levels(sos: Array) -> Array:
    """Return log2 of each section's gain across frequency, a row each."""
    lag = np.exp(-1j * precision.probe_angles(sos, coarse=len(sos) > 2 * sections.SHORT_CASCADE))
    gains = np.abs(polyval(lag, sos[:, :3].T)) / np.abs(polyval(lag, sos[:, 3:].T))
    return np.asarray(np.log2(np.maximum(gains, np.finfo(np.float64).tiny)))


def runnable(sos: Array) -> Array:
    """Return the sections as they are, or `arranged` if their order would cost many digits."""
    if len(sos) <= sections.SHORT_CASCADE:
        return sos
    joints = np.cumsum(_levels(sos), axis=0)
    lost = joints.max(axis=1) + (joints[-1] - joints).max(axis=1) - joints[-1].max()
    return arranged(sos) if lost.max() > _SPARE_BITS else sos


def arranged(sos: Array) -> Array:
    """Return the same filter with its sections ordered and scaled for short word lengths.

    The gain from the input to each inner joint peaks between 1/2 and 1, and the last section
    restores the whole gain. The factors are powers of two, so no coefficient is rounded.
    """
    if not sos[:, :3].any(axis=1).all():
        return np.array([[0.0, 0, 0, 1, 0, 0]])
    levels = _levels(sos)
    whole, reached = levels.sum(axis=0), np.zeros(levels.shape[1])
    waiting, order, shifts = list(range(len(sos))), [], []
    while len(waiting) > 1:
        # Rounding at a joint grows with the level there, and the later sections amplify it.
        joints = reached + levels[waiting]
        noise = joints.max(axis=1) + (whole - joints).max(axis=1)
        order.append(waiting.pop(int(np.argmin(noise))))
        reached = reached + levels[order[-1]]
        shifts.append(-int(np.ceil(reached.max())))
    rows = sos[order + waiting]
    rows[:, :3] = np.ldexp(rows[:, :3], np.diff([0, *shifts, 0])[:, None])
    return rows


def state_space(sos: Array, delay: int = 0) -> StateSpace:
    """Chain a delay and the sections without multiplying their polynomials together.

    The gain is all in c and d, so that the states are of like size whatever the units.
    """
    peak = np.abs(sections.response(sos, precision.probe_angles(sos))).max()
    sos, gain = arranged(sos), np.ldexp(1.0, np.frexp(peak)[1])
    sos[-1, :3] /= gain
    orders = [2 if row[2] or row[5] else 1 if row[1] or row[4] else 0 for row in sos]
    size = delay + sum(orders)
    # Each row is a linear form in the states and, last, the input.
    update, signal = np.zeros((size, size + 1)), np.zeros(size + 1)
    update[np.arange(delay), np.arange(delay) - 1] = 1
    signal[delay - 1] = 1
    state = delay
    for row, order in zip(sos, orders, strict=True):
        output = row[0] * signal
        if order > 0:
            output[state] += 1
        for k in range(order):
            update[state + k] = row[1 + k] * signal - row[4 + k] * output
        if order == 2:
            update[state, state + 1] += 1
        signal, state = output, state + order
    readout = gain * signal[None]
    return StateSpace(update[:, :-1], update[:, -1:], readout[:, :-1], readout[:, -1:])
