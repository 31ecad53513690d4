"""How a record begins, which decides how its initial state can be treated."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.record import Record

# Changes within this share of a signal's range count as keeping still.
_STILL = 0.08
_SHORTEST_LEAD_IN, _SURE_LEAD_IN = 4, 20


@dataclass(frozen=True)
class Onset:
    """The kind of start, and the level of each input before it.

    - moving: the system is already in motion.
    - quiet: inputs and output keep still for a while, so it is probably at rest.
    - cold: the inputs keep still for long, or only jitter, yet the output moves, as at power-up.
    - kick: the input does all it does in the first few samples, or in brief pulses after a quiet
      start. An initial state could hardly be told from the response, so rest is assumed.
    - step: a kick in which the input is constant, and is taken to have stepped from zero.
    """

    kind: Literal["moving", "quiet", "cold", "kick", "step"]
    levels: Array

    @property
    def is_kick(self) -> bool:
        return self.kind in ("kick", "step")


def onset_of(record: Record) -> Onset:
    runs = [record.inputs[:, run] for run in record.runs]
    if all((run == run[:, :1]).all() for run in runs):
        return Onset("step", np.zeros(len(record.inputs)))
    if is_nearly_constant(record):
        return Onset("cold", np.zeros(len(record.inputs)))
    reach = _STILL * np.ptp(record.inputs, axis=1, keepdims=True)
    lead_ins = [_still_for(run, reach) for run in runs]
    if min(lead_ins) >= _SHORTEST_LEAD_IN:
        output = record.filled_output()
        outputs = [output[run][:n] for run, n in zip(record.runs, lead_ins, strict=True)]
        levels = np.array(
            [np.median(run[:, :n], axis=1) for run, n in zip(runs, lead_ins, strict=True)]
        )
        is_flat = all(_drift(part) <= _STILL * np.ptp(output) for part in outputs)
        if is_flat and (np.ptp(levels, axis=0) <= reach[:, 0]).all():
            rest = levels.mean(axis=0)
            is_struck = is_pulse(record.inputs - rest[:, None])
            return Onset("kick" if is_struck else "quiet", rest)
        if min(lead_ins) >= 0.02 * max(record.lengths):
            return Onset("cold", np.zeros(len(record.inputs)))
    elif all(_is_kick(run, reach) for run in runs):
        early = runs[0][:, : _kick_length(runs[0])]
        first, last = early[:, 0], np.median(runs[0], axis=1)
        # A step starts from its first sample; a pulse starts from where it returns to.
        overshoots = np.abs(early - last[:, None]).max(axis=1) > 1.5 * np.abs(first - last)
        return Onset("kick", np.where(overshoots | (np.abs(last) < np.abs(first) / 2), last, first))
    return Onset("moving", record.inputs.mean(axis=1))


def is_pulse(changes: Array) -> bool:
    """Whether a fiftieth of the samples hold most of the inputs' departure from rest."""
    power = np.sum(np.square(changes / (np.abs(changes).max(axis=1)[:, None] + 1e-300)), axis=0)
    calm = len(power) - max(1, len(power) // 50)
    return bool(np.partition(power, calm)[calm:].sum() > 0.8 * power.sum())


def is_nearly_constant(record: Record) -> bool:
    """Whether the inputs only jitter about a level, as a measured constant does."""
    inputs = record.inputs
    if (np.ptp(inputs, axis=1) > 0.1 * np.abs(inputs[:, 0])).any():
        return False
    return bool((np.diff(inputs).std(axis=1) > 0.7 * inputs.std(axis=1)).all())


def _still_for(run: Array, reach: Array) -> int:
    has_moved = (np.abs(run - run[:, :1]) > reach).any(axis=0)
    length = int(has_moved.argmax()) if has_moved.any() else run.shape[1]
    # A few samples of noise, or of a smooth signal, lie close together by chance.
    is_chance = (
        length < _SURE_LEAD_IN and (np.ptp(run[:, :length], axis=1) > reach[:, 0] / 10).any()
    )
    return 0 if is_chance else length


def _drift(samples: Array) -> float:
    """Measure movement between thirds, which averages the noise away."""
    return float(np.ptp([part.mean() for part in np.array_split(samples, 3)]))


def _kick_length(run: Array) -> int:
    return min(max(4, run.shape[1] // 20), run.shape[1] - 1)


def _is_kick(run: Array, reach: Array) -> bool:
    return bool((np.ptp(run[:, _kick_length(run) :], axis=1) <= reach[:, 0]).all())
