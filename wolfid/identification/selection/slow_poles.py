"""Poles at or near 1, which a record bounds from one side only."""

from dataclasses import replace
from functools import partial

import numpy as np

from wolfid.filters.curves import with_curves
from wolfid.identification.criteria import outer_poles
from wolfid.identification.criteria.records import criterion_of
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import curves, disturbance, pricing

# A real pole is tried as an integrator if the record spans under this many of its time constants.
# It stays one unless freeing it gains this many times a parameter's price.
_MAY_INTEGRATE, _CLEARLY_LEAKS = 3, 2
# A controller hides the lowest frequencies, so under feedback it is tried up to this many.
_MAY_INTEGRATE_IN_LOOP = 100
# The prior on each pole goes as a power of its distance from 1: the first of these that raises
# chi-squared by no more than AIC's price of a parameter, so that the record still agrees.
_AVERSIONS, _UNNOTICED = (3, 2, 1, 0.5, 0.25), 2
_ROUNDING = 1e-9


def tempered(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Of the time constants that a disturbance leaves open, prefer the shorter.

    Under drift the likelihood hardly changes as a slow pole nears 1, while the gain grows without
    bound. So erring to that side costs far more. A well-determined pole barely moves.
    """
    if options.structure or options.process or not (fit.criterion.models_noise and fit.poles):
        return fit
    return _shortened(fit, search)


def _shortened(fit: Fit, search: PoleSearch) -> Fit:
    for power in _AVERSIONS:
        denominator = search.settle_under(partial(_averse_to_one, power), fit).denominator
        shorter = fit.problem.solve(denominator, fit.zeros)
        if shorter.cost <= fit.cost * (1 + _UNNOTICED / fit.problem.count):
            return replace(shorter, trace=fit.trace)
    return fit


def _averse_to_one(power: float, fit: Fit) -> Fit:
    """Weigh a fit's cost and its equations by the prior, a power of the denominator at z = 1."""
    sections, share = denominators.as_rows(fit.denominator), power / fit.problem.count
    at_one = np.maximum(1 + sections.sum(axis=1), np.finfo(float).eps)
    slopes = np.column_stack([1 / at_one, 1 / (1 + sections[:, 1])]).ravel()[: fit.poles]
    factor = float(np.exp(-2 * share * np.log(at_one).sum()))
    return replace(
        fit,
        cost=factor * fit.cost,
        curvature=factor * (fit.curvature + share * fit.cost * np.diag(slopes**2)),
        descent=factor * (fit.descent + share * fit.cost * slopes),
    )


def _is_weak_tail(fit: Fit) -> bool:
    """Whether the slowest pole fades within the record, and a zero soon ends the fall after it."""
    gap = np.abs(1 - denominators.roots_of(fit.denominator)).min()
    branch = with_curves(fit.model).linear.branches[int(np.linalg.norm(fit.taps, axis=1).argmax())]
    is_fading = gap * fit.problem.duration > _MAY_INTEGRATE
    return bool(is_fading and np.abs(1 - branch.zeros).min(initial=1) < pricing.DECADE * gap)


def pin_integrator(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Take a pole that the record cannot tell from 1 to be 1, under an unknown constant load."""
    criterion, roots = criterion_of(fit), denominators.roots_of(fit.denominator)
    is_free = not (len(criterion.outer) or criterion.hides_instability or options.is_pinned)
    slow = _MAY_INTEGRATE_IN_LOOP if criterion.is_fed_back else _MAY_INTEGRATE
    if not is_free or not fit.poles or np.abs(1 - roots).min() * fit.problem.duration > slow:
        return fit
    if pricing.lasting_poles(fit) <= 1 and pricing.has_zero_at_one(fit):
        return fit
    if criterion.noise and _is_weak_tail(_shortened(fit, search)):
        return fit
    slowest = np.abs(1 - roots).argmin()
    rest = np.delete(roots, slowest)
    # A slow pair is two slow poles to the record, so its other half stays as a real one.
    rest[(rest == roots[slowest].conj()) & (rest.imag != 0)] = 1 - abs(1 - roots[slowest])
    problem = replace(criterion, outer=outer_poles.INTEGRATOR).problem(
        replace(fit.structure, poles=fit.poles - 1)
    )
    pinned = search.polish(problem, replace(fit, denominator=denominators.from_roots(rest)))
    pinned = disturbance.refined(pinned, search)
    loss = np.log(
        pinned.error_share * pinned.problem.energy / (fit.error_share * fit.problem.energy)
    )
    # At the limit a free state and the offset together follow a curved drift, which is no leak.
    is_at_limit = criterion.noise and abs(roots[slowest]) > fit.problem.radius - _ROUNDING
    if loss > _CLEARLY_LEAKS * pricing.price_at(fit) and not is_at_limit:
        return fit
    search.progress.report("Fitting an integrator")
    again = disturbance.reestimated(criterion_of(pinned), options, search)
    # Choosing afresh can miss the structure that was already in hand.
    price = pricing.price_at(pinned)
    best = min(again, pinned, key=lambda one: pricing.score(one, price))
    return curves.refined(best, options, search)
