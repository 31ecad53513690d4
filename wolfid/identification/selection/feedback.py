"""Whether a controller made the input from the output."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.data.record import Record
from wolfid.identification.numerics import correlation
from wolfid.identification.numerics.algebra import solve_normal

_LAGS, _FEWEST_SAMPLES, _MOST_SAMPLES, _ROUNDS = 8, 150, 4096, 5
# An input whose own past leaves under this share of it is a designed signal.
_DESIGNED = 1e-5
# The output explains the input if it leaves this share of what the input's own past leaves.
_EXPLAINED = 0.6
# It tells something of the input if it leaves this share, and gains that many times chance.
_HINTED, _BEYOND_CHANCE = 0.95, 3
_LEAST_KNOWN = 0.6
# A held input has a clock if this share of its moves come a period apart, give or take a sample.
_CLOCKED = 0.75
# In standard deviations of a correlation by chance.
_SIGNIFICANT = 5
# Kurtosis less squared skewness is 1 for two levels, 1.5 for a sine, and 3 for noise.
_TWO_LEVELS = 1.4
# A set point's moves are this many times less explained than the quiet stretches between them.
_BETWEEN_MOVES = 3
# Errors beyond this many typical sizes lose weight (Cauchy).
_ROBUST = 3.5


def is_fed_back(record: Record) -> bool:
    """Look for a control law: the input follows the output's past, or its present between moves.

    An output with a direct path from the input explains the input's present too, but then it
    explains the large moves as well as the small.
    """
    return any(
        past.typical < _EXPLAINED
        or present.typical < min(_EXPLAINED, present.overall / _BETWEEN_MOVES)
        for past, present, *_ in _left_by_output(_unsmeared(record))
    )


def hints_at_feedback(record: Record) -> bool:
    """Whether the output's past tells anything of the input (Granger).

    That is no proof, since it also sees through the noise on a measured input.
    """
    if is_only_smeared(record):
        return False
    return any(left.is_telling and left.past.overall < _HINTED for left in _left_by_output(record))


def is_only_smeared(record: Record) -> bool:
    """Whether any lead of the output comes from decimation, whose filter looks ahead."""
    source = record.source
    if source is None or not _allows_tests(source):
        return False
    return not any(left.is_telling for left in _left_by_output(source)) and not is_fed_back(source)


def is_designed(record: Record) -> bool:
    """Whether every input is as regular as steps or a sine, which no controller's output is."""
    record = _unsmeared(record)
    return _allows_tests(record) and all(
        left.is_held and not left.is_telling for left in _left_by_output(record)
    )


def has_two_levels(u: Array) -> bool:
    """Such an input is no linear controller's, so a link within the sample is a direct path."""
    standard = (u - u.mean()) / (u.std() + 1e-300)
    squares = standard**2
    return bool(
        squares.any() and np.mean(squares**2) - np.mean(squares * standard) ** 2 < _TWO_LEVELS
    )


def is_answered(errors: Array, inputs: Array) -> bool:
    """Whether an input's surprises come with or just after white errors, and not before them."""
    for u in inputs:
        surprises = correlation.whitened(u)
        size = np.linalg.norm(errors) * np.linalg.norm(surprises) + 1e-300
        strengths = np.abs(correlation.correlate(surprises, errors)) / size
        after, before = strengths[int(has_two_levels(u)) : _LAGS].max(), strengths[-_LAGS:].max()
        if after > max(_SIGNIFICANT / np.sqrt(len(errors)), 2 * before):
            return True
    return False


class _Errors(NamedTuple):
    """The median error of a robust regression, and the RMS error of a plain one."""

    typical: float
    overall: float


class _Left(NamedTuple):
    """An input's errors with the output's past, and its present too, over those without."""

    past: _Errors
    present: _Errors
    samples: int
    is_held: bool

    @property
    def is_telling(self) -> bool:
        return self.past.overall < 1 - _BEYOND_CHANCE * _LAGS / self.samples


def _allows_tests(record: Record) -> bool:
    return max(record.lengths) >= _FEWEST_SAMPLES and record.valid.mean() >= _LEAST_KNOWN


def _unsmeared(record: Record) -> Record:
    return record.source if record.source and _allows_tests(record.source) else record


def _left_by_output(record: Record) -> Iterator[_Left]:
    """Test each input that its own past does not foretell."""
    run = record.longest_run
    for u in record.inputs[:, run]:
        updates = _updates(u)
        y, known = record.filled_output[run][updates], record.valid[run][updates]
        span = correlation.excerpt(y, _MOST_SAMPLES)
        own, output = _lagged(u[updates][span]), _lagged(y[span])
        if own is None or output is None or known[span].mean() < _LEAST_KNOWN:
            continue
        if (alone := _errors(own[0], own[1:])).typical > _DESIGNED:
            past, present = (
                _Errors(*np.divide(_errors(own[0], np.vstack([own[1:], rows])), alone))
                for rows in (output[1:], output)
            )
            yield _Left(past, present, len(y[span]), len(y) < len(u))


def _updates(u: Array) -> np.ndarray | slice:
    """Pick the samples at which an input moves, if a slower clock than the log's drives it."""
    moves = np.flatnonzero(u[1:] != u[:-1]) + 1
    if not _FEWEST_SAMPLES <= len(moves) <= len(u) / 2:
        return slice(None)
    waits = np.diff(moves)
    is_clocked = np.mean(np.abs(waits - np.median(waits)) <= 1) > _CLOCKED and waits.min() > 1
    return moves if is_clocked else slice(None)


def _lagged(signal: Array) -> Array | None:
    """Return a signal in standard units at each lag from 0, or None if it is short or constant."""
    if len(signal) < _FEWEST_SAMPLES or not signal.std() > 0:
        return None
    standard = (signal - signal.mean()) / signal.std()
    return np.array([standard[_LAGS - lag : len(signal) - lag] for lag in range(_LAGS + 1)])


def _errors(target: Array, rows: Array) -> _Errors:
    rows, weight, overall = np.vstack([rows, np.ones(len(target))]), np.ones(len(target)), 0.0
    for _ in range(_ROUNDS):
        weighted = rows * weight
        errors = target - solve_normal(weighted @ rows.T, weighted @ target) @ rows
        typical, overall = float(np.median(np.abs(errors))), overall or float(errors.std())
        weight = 1 / (1 + (errors / (_ROBUST * typical + 1e-100)) ** 2)
    return _Errors(typical, overall + 1e-100)
