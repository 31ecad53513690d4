"""The inputs behind step and impulse responses that were recorded without them."""

import numpy as np

from wolfid.arrays import Array

# A level is off zero from this many standard errors, and this share of the response's peak.
_SIGNIFICANT, _TRIFLE = 4, 1e-4
# A response has settled if its last two quarters agree in level to this share.
_STEADY = 0.2
_FEWEST_SAMPLES = 16


def unit_pulse(length: int, at: int) -> Array:
    return np.where(np.arange(length) == at, 1.0, 0.0)


def unit_step(length: int, first: int, start: float | None, fs: float | None) -> Array:
    """Step at time zero if the file begins before that, and otherwise at the sample `first`."""
    trigger = round(-start * fs) if start and fs else 0
    return np.where(np.arange(length) >= max(first, trigger if trigger < length else 0), 1.0, 0.0)


def has_sensor_offset(response: Array, *, must_settle: bool) -> bool:
    """Whether an impulse response, or any column of several, ends at a level other than zero.

    Unless it must also settle there, a slow decay counts too, and the fit tells the two apart.
    """
    for column in response.reshape(len(response), -1).T:
        known = column[~np.isnan(column)]
        if len(known) < _FEWEST_SAMPLES:
            continue
        # The window averages away whatever still rings.
        tail = np.array_split(known, 4)[2:]
        third, last = (np.average(part, weights=np.hanning(len(part))) for part in tail)
        noise = np.diff(tail[1]).std() / np.sqrt(len(tail[1]))
        is_off = abs(last) > max(_SIGNIFICANT * noise, _TRIFLE * np.abs(known).max())
        if is_off and (abs(third - last) < _STEADY * abs(last) or not must_settle):
            return True
    return False
