"""Whether a controller made the input from the output."""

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
# A set point's moves are this many times less explained than the quiet stretches between them.
_BETWEEN_MOVES = 2
# Errors beyond this many typical sizes lose weight (Cauchy).
_ROBUST = 3.5


def is_fed_back(record: Record) -> bool:
    """Look for a control law: the input follows the output's past, or its present between moves.

    An output with a direct path from the input explains the input's present too, but then it
    explains the large moves as well as the small.
    """
    run = record.longest_run
    span = correlation.excerpt(record.filled_output[run], _MOST_SAMPLES)
    output = _lagged(record.filled_output[run][span])
    if output is None or not record.valid[run][span].mean() > _EXPLAINED:
        return False
    for own in filter(lambda rows: rows is not None, map(_lagged, record.inputs[:, run][:, span])):
        assert own is not None
        typical, overall = _errors(own[0], own[1:])
        if typical < _DESIGNED:
            continue
        with_past = _errors(own[0], np.vstack([own[1:], output[1:]]))[0] / typical
        with_present = np.divide(_errors(own[0], np.vstack([own[1:], output])), (typical, overall))
        is_instant = with_present[0] < min(_EXPLAINED, with_present[1] / _BETWEEN_MOVES)
        if is_instant or with_past < _EXPLAINED:
            return True
    return False


def _lagged(signal: Array) -> Array | None:
    """Return a signal in standard units at each lag from 0, or None if it is short or constant."""
    if len(signal) < _FEWEST_SAMPLES or not signal.std() > 0:
        return None
    standard = (signal - signal.mean()) / signal.std()
    return np.array([standard[_LAGS - lag : len(signal) - lag] for lag in range(_LAGS + 1)])


def _errors(target: Array, rows: Array) -> tuple[float, float]:
    """Return the median error of a robust regression, and the RMS error of a plain one."""
    rows, weight, overall = np.vstack([rows, np.ones(len(target))]), np.ones(len(target)), 0.0
    for _ in range(_ROUNDS):
        weighted = rows * weight
        errors = target - solve_normal(weighted @ rows.T, weighted @ target) @ rows
        typical, overall = float(np.median(np.abs(errors))), overall or float(errors.std())
        weight = 1 / (1 + (errors / (_ROBUST * typical + 1e-100)) ** 2)
    return typical, overall + 1e-100
