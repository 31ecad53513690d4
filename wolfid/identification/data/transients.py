"""The inputs behind step and impulse responses that were recorded without them."""

import numpy as np

from wolfid.arrays import Array

# A response has come to rest off zero if its last two quarters agree in level to this share, and
# that level is this many standard errors from zero.
_STEADY, _SIGNIFICANT = 0.2, 5
_FEWEST_SAMPLES = 16


def unit_pulse(length: int, at: int) -> Array:
    return np.where(np.arange(length) == at, 1.0, 0.0)


def unit_step(length: int, first: int, start: float | None, fs: float | None) -> Array:
    """Step at time zero if the file begins before that, and otherwise at the sample `first`."""
    trigger = round(-start * fs) if start and fs else 0
    return np.where(np.arange(length) >= max(first, trigger if trigger < length else 0), 1.0, 0.0)


def has_sensor_offset(response: Array) -> bool:
    """Whether an impulse response, or any column of several, settles at a level other than zero."""
    for column in response.reshape(len(response), -1).T:
        known = column[~np.isnan(column)]
        if len(known) < _FEWEST_SAMPLES:
            continue
        third, last = np.array_split(known, 4)[2:]
        is_steady = abs(third.mean() - last.mean()) < _STEADY * abs(last.mean())
        if is_steady and abs(last.mean()) > _SIGNIFICANT * last.std() / np.sqrt(len(last)):
            return True
    return False
