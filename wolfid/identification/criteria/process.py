"""A record's error for a process model, whose taps follow from its lags and dead times."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from wolfid.arrays import Array
from wolfid.filters.process import sampled
from wolfid.identification.criteria.outer_poles import is_integrator
from wolfid.identification.criteria.records import RecordCriterion, criterion_of
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import basis
from wolfid.identification.numerics.algebra import RIDGE, eliminate
from wolfid.identification.numerics.least_squares import LeastSquares, gram_of
from wolfid.identification.structure import Structure

# The relative step of a central difference.
_STEP = 1e-5


@dataclass(frozen=True, kw_only=True, eq=False)
class ProcessFit(Fit):
    """`lags` are as in `filters.process`. Times are in samples, `gains` in standard units."""

    lags: Array
    dead_times: Array
    gains: Array
    #: The best filter of any structure, which settled how the record is treated.
    general: Fit | None = None
    #: For an integrator without a lag, the longest that could be hiding in the dead times.
    hidden_lag: float = 0.0

    @property
    def integrates(self) -> bool:
        return is_integrator(criterion_of(self).outer)


def solve(
    criterion: RecordCriterion, lags: Array, dead_times: Array, problem: LeastSquares | None = None
) -> ProcessFit:
    """Solve for the gains, the start and the baseline. The cost is only good enough to rank by."""
    integrates = is_integrator(criterion.outer)
    filters = [sampled(lags, integrates, dead_time % 1) for dead_time in dead_times]
    a, zeros = filters[0][1], len(lags) + integrates
    delays = tuple(int(dead_time) + 1 for dead_time in dead_times)
    problem = problem or criterion.problem(Structure(len(lags), zeros, delays))
    gram = gram_of(problem.regressors(a[1:], zeros, 1))
    ties = block_diag(*(_taps_of(b, a)[:, None] for b, _ in filters))
    ties = block_diag(ties, np.eye(len(gram) - len(ties)))
    tied = ties.T @ (np.tril(gram) + np.tril(gram, -1).T) @ ties
    left, free = eliminate(tied, len(tied), len(tied) - 1, RIDGE)
    return ProcessFit(
        problem=problem,
        denominator=a[1:],
        zeros=zeros,
        coefficients=ties[:-1, :-1] @ free,
        cost=float(left[0, 0]),
        # The poles are not free to move by themselves.
        curvature=np.eye(len(lags)),
        descent=np.zeros(len(lags)),
        lags=lags,
        dead_times=dead_times,
        gains=free[: len(filters)],
    )


def measured(fit: ProcessFit) -> ProcessFit:
    """Return the fit with the cost of its own residual, which keeps all the digits."""
    return replace(fit, cost=float(fit.residual @ fit.residual))


def _taps_of(b: Array, a: Array) -> Array:
    """Return b / a in the orthonormal basis."""
    pulses = basis.tap_signals(a[1:], len(b), np.eye(1, len(b))[0])
    numerators = np.transpose([np.convolve(row, a)[: len(b)] for row in pulses])
    return np.asarray(np.linalg.solve(numerators, b), dtype=np.float64)


def slopes(fit: ProcessFit) -> Array:
    """Return how the taps and the poles move, by row, with each gain, lag and dead time."""
    count = len(fit.lags)

    def polynomials(point: Array) -> Array:
        gains, lags, fractions = np.split(point, [len(fit.gains), len(fit.gains) + count])
        filters = [sampled(lags, fit.integrates, fraction) for fraction in fractions]
        numerators = [gain * b for gain, (b, _) in zip(gains, filters, strict=True)]
        return np.concatenate([*numerators, filters[0][1][1:]])

    point = np.concatenate([fit.gains, fit.lags, fit.dead_times % 1])
    sizes = np.concatenate([np.ones_like(fit.gains), fit.lags, np.ones_like(fit.gains)])
    a, columns = np.append(1, fit.denominator), []
    for size, step in zip(_STEP * sizes, np.diag(_STEP * sizes), strict=True):
        change = (polynomials(point + step) - polynomials(point - step)) / (2 * size)
        numerators, moves = np.split(change, [fit.taps.size])
        if count == 2:
            # A section's second direction changes a1 too.
            moves[0] -= moves[1] * a[1] / (1 + a[2])
        taps = [_taps_of(b, a) for b in numerators.reshape(fit.taps.shape)]
        columns.append(np.concatenate([*taps, moves]))
    return np.transpose(columns)
