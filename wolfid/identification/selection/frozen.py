"""Stretches in which a sensor or a logger repeats one value, whatever the plant does."""

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.identification.data.record import Record

# A shorter stretch can pass for a spike. Each is judged by this many samples on either side.
_SHORTEST, _SURROUNDINGS = 6, 20
# A jump is this many times the steps after it.
_JUMP = 7.5
# A signal is noisy if it turns round at this share of its samples. White noise does at 2/3.
_NOISY = 0.15
# A stretch matters if the model moves in it by this share of the output's spread.
_MOVES = 0.2


def repeats(output: Array) -> np.ndarray:
    """Return a row (start, stop) for each long stretch of one value."""
    changes = np.diff(output[1:] == output[:-1], prepend=False, append=False)
    ends = np.flatnonzero(changes).reshape(-1, 2) + np.arange(2)
    return np.asarray(ends[ends[:, 1] - ends[:, 0] >= _SHORTEST])


def frozen(record: Record, simulated: Array) -> Mask:
    """Mark the stretches that end in a jump back to the model, or in which only the noise stops.

    A plant that sticks does neither. A coarse or slow sensor goes on repeating itself afterwards.
    """
    output, is_frozen = record.output, np.zeros(len(simulated), dtype=np.bool_)
    stretches = repeats(output)
    if len(stretches := stretches[stretches[:, 1] + _SURROUNDINGS < len(output)]):
        # Coarse rounding makes a great many stretches, so those are ruled out all at once.
        same, stops = np.flatnonzero(output[1:] == output[:-1]), stretches[:, 1]
        again = np.searchsorted(same, stops + _SURROUNDINGS) - np.searchsorted(same, stops)
        stretches = stretches[again < _NOISY * _SURROUNDINGS]
    if not len(stretches):
        return is_frozen
    level = np.nanmedian(output - simulated)
    extremes = np.nanmin(output), np.nanmax(output)
    for start, stop in stretches.tolist():
        if stop in record.edges or start in record.edges:
            continue
        value, later = output[start], output[stop : stop + _SURROUNDINGS]
        near = simulated[stop - _SHORTEST : stop + _SHORTEST]
        miss, steps = abs(value - simulated[stop - 1] - level), np.abs(np.diff(later))
        jump = abs(later[0] - value)
        jumps_back = (
            jump > max(_JUMP * np.nansum(steps) / len(steps), 2 * np.ptp(near))
            and abs(later[0] - simulated[stop] - level) < miss
        )
        # At zero or at an extreme, a working sensor can be silent too.
        falls_silent = (
            value not in (0, *extremes)
            and np.ptp(simulated[start:stop]) > _MOVES * record.variance**0.5
            and _is_noisy(output[max(start - _SURROUNDINGS, 0) : stop + _SURROUNDINGS], value)
        )
        is_frozen[start:stop] = jumps_back or falls_silent
    return is_frozen


def _is_noisy(signal: Array, apart_from: float) -> bool:
    steps = np.diff(signal[signal != apart_from])
    return bool(np.sum(steps[1:] * steps[:-1] < 0) > _NOISY * len(steps))
