"""Steady tones that the input does not cause. Left in, they would buy undamped poles."""

from dataclasses import replace

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.criteria import nuisances
from wolfid.identification.criteria.records import criterion_of
from wolfid.identification.data.record import Record
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import correlation, denominators
from wolfid.identification.numerics.algebra import solve_normal
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import start
from wolfid.identification.selection.estimate import refit

#: Hum has at least this many cycles in the record.
FEWEST_CYCLES = 12
# A pair is steady if the record spans under this many of its time constants.
_STEADY = 1
# Tones take the place of poles unless the error then grows by more than this factor.
_AS_GOOD = 1.2
_ROUNDS = 2


def remove_hum(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Try the fit's steady oscillations as tones in the output, which stay if they do as well."""
    criterion, roots = criterion_of(fit), denominators.roots_of(fit.denominator)
    record, angles = criterion.record, np.angle(roots)
    is_steady = (1 - np.abs(roots)) * fit.problem.duration < _STEADY
    is_tone = is_steady & (np.abs(angles) * fit.problem.duration > 2 * np.pi * FEWEST_CYCLES)
    tones = angles[is_tone & (roots.imag > 0)]
    is_open = options.may_model_noise and options.poles is None and not criterion.noise
    if not (is_open and len(tones)) or fit.is_exact or record.edges[-1] > correlation.EXCERPT:
        return fit
    search.progress.report("Taking out hum")
    rest = denominators.from_roots(roots[~is_tone | (roots.imag == 0)])
    zeros = max(fit.zeros - 2 * len(tones), len(rest))
    hum = _tones_in(record.filled_output, record, tones)
    quiet = replace(fit, denominator=rest, zeros=zeros)
    for _ in range(_ROUNDS):
        quiet = refit(quiet, replace(criterion, hum=hum, filling=None), search)
        hum = _tones_in(record.filled_output - nuisances.simulation(quiet) + hum, record, tones)
    criterion = replace(start.first_criterion(record, options), hum=hum)
    quiet = start.estimate_record(criterion, options, search)
    return quiet if quiet.mse < _AS_GOOD * fit.mse else fit


def _tones_in(signal: Array, record: Record, angles: Array) -> Array:
    """Return the part of a signal at these frequencies, which may each be slightly off."""
    hum = np.zeros(len(signal))
    for run in record.runs:
        length = run.stop - run.start
        phases, time = np.outer(angles, np.arange(length)), np.linspace(-1, 1, length)
        waves = np.vstack([np.cos(phases), np.sin(phases)])
        rows = np.vstack([waves, waves * time, np.ones(length)])
        weighted = rows * record.weight[run]
        hum[run] = solve_normal(weighted @ rows.T, weighted @ signal[run])[:-1] @ rows[:-1]
    return hum
