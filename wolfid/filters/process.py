"""A process of one or two lags, perhaps an integrator, and a dead time, behind a zero-order hold.

Its `lags` are (), (T,) or (T, U), for the denominator 1, T s + 1 or T U s² + T s + 1. Unlike two
time constants, T and U stay real and smooth as the process becomes underdamped.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wolfid.arrays import Array
from wolfid.filters.branch import Branch
from wolfid.filters.continuous import ContinuousModel

# Coefficients that agree to this share are those of the same filter.
_SAME = 1e-6


def sampled(lags: Array, integrates: bool, fraction: float) -> tuple[Array, Array]:
    """Return b and a at unit gain, for a dead time of a `fraction` of a sample. Times are samples.

    b lacks the sample by which a hold lags, and a lacks the integrator.
    """
    from scipy.linalg import expm

    count, order = len(lags), len(lags) + integrates
    # The state is the held input, then each lag's output, then the integral of the last.
    rates = np.zeros((order + 1, order + 1))
    for row, lag in enumerate(lags, 1):
        rates[row, row - 1], rates[row, count] = 1 / lag, -1 / lag
    if integrates:
        rates[order, count] = 1
    advance, state, step = expm(rates), expm(rates * (1 - fraction))[:, 0], [0.0]
    for _ in range(order + 1):
        step.append(state[-1])
        state = advance @ state
    a = np.array([1, -advance.diagonal()[1 : count + 1].sum()][: count + 1])
    a = np.append(a, math.exp(-1 / lags[1])) if count == 2 else a
    pulse = np.diff([0.0] * integrates + step, 1 + integrates)
    return np.convolve(pulse, a)[: order + 1], a


def is_underdamped(lags: Array) -> bool:
    return len(lags) == 2 and bool(4 * lags[1] > lags[0])


def time_constants(lags: Array) -> list[float]:
    """Return them longest first. An underdamped pair gives those of the nearest real one."""
    if len(lags) < 2:
        return [float(lag) for lag in lags]
    total, product = float(lags[0]), float(lags[0] * min(lags[1], lags[0] / 4))
    longer = total / 2 + math.sqrt(max(total**2 / 4 - product, 0))
    return [longer, product / longer]


def resonance(lags: Array) -> list[float]:
    """Return two lags' natural frequency, in cycles per unit of time, and their damping."""
    return [1 / (math.tau * math.sqrt(lags[0] * lags[1])), math.sqrt(lags[0] / lags[1]) / 2]


def fitted_processes(
    branches: Sequence[Branch], fs: float | None, provenance: Mapping[str, Any]
) -> list[ContinuousModel] | None:
    """Return each input's process that a model was sampled from, unless it has changed since."""
    try:
        with np.errstate(all="raise", under="ignore"):
            return _fitted(branches, fs, provenance["process"]) if fs else None
    except (ArithmeticError, LookupError, TypeError, ValueError):
        return None


def _fitted(branches: Sequence[Branch], fs: float, stored: Any) -> list[ContinuousModel] | None:
    times, integrates = list(stored["time_constants"]), stored["kind"] == "integrating"
    lags = np.array([sum(times), math.prod(times) / sum(times)] if len(times) == 2 else times)
    if stored["damping"]:
        period, twice = 1 / (math.tau * stored["natural_frequency"]), 2 * stored["damping"]
        lags = np.array([period * twice, period / twice])
    polynomial = [*np.cumprod(lags)[::-1], 1] + [0] * integrates
    poles, systems = np.roots(polynomial).astype(np.complex128), []
    gains, dead_times = np.atleast_1d(stored["gain"]), np.atleast_1d(stored["dead_time"])
    for branch, gain, dead_time in zip(branches, gains, dead_times, strict=True):
        b, a = sampled(lags * fs, integrates, dead_time * fs + 1 - branch.delay)
        a = np.convolve(a, [1, -1]) if integrates else a
        for ours, theirs in ((gain / fs**integrates * b, branch.b), (a, branch.a)):
            if not np.abs(ours - theirs).max() <= _SAME * np.abs(theirs).max():
                return None
        factor, nothing = float(gain / polynomial[0]), poles[:0]
        systems.append(
            ContinuousModel(zeros=nothing, poles=poles, gain=factor, dead_time=float(dead_time))
        )
    return systems
