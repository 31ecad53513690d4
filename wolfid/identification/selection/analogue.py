"""The last steps of an analogue fit: its roots at s = 0, and its course far under the peak."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wolfid.identification.criteria.responses import ResponseCriterion, criterion_of, revised
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators
from wolfid.identification.numerics.phases import excess_lag
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import CHOICE, PoleSearch
from wolfid.identification.selection import modes, pricing
from wolfid.identification.selection.chooser import SAMPLES_PER_UNKNOWN
from wolfid.identification.selection.estimate import estimate, refit

# A root may be at the origin if it lies under this share of the lowest frequency.
_BELOW = 0.5
# Below the floor of the weights, an error of so many decibels is worth another fit.
_MISSED = 0.01
# That fit may multiply the error above the floor by this.
_TOLERABLE = 2
# Changes of (poles, zeros), and how many of them may follow each other.
_GROWTH = (0, 1), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)
_MOVES, _MOST_STEPS = (*_GROWTH, *((-poles, -zeros) for poles, zeros in _GROWTH)), 12


def finished(fit: Fit, options: Options, search: PoleSearch, *, by_noise: bool) -> Fit:
    """Return the final form of a fit, which for a digital filter it has already."""
    if not criterion_of(fit.each[0]).response.is_analogue:
        return fit
    best = _pinned(fit, options, search)
    if not any(map(_is_off_in_the_depths, best.each)):
        return best
    deep = _deepened(best, options, search, by_noise)
    return best if any(map(_spoils, deep.each, best.each)) else deep


def _is_open(options: Options) -> bool:
    return options.poles is None and options.zeros is None


def _pinned(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Hold as many slow roots at s = 0 as the data allow. They leave the fit's own structure."""
    for poles, zeros in _slow_roots(fit, options):
        held = _without(fit, poles, zeros, search)
        if modes.is_better(fit, held, 0):
            continue
        held = _succeeding(held, fit) if poles and zeros else held
        # The choice of order distrusts poles that never decay, so it may have gone round them.
        is_doubtful = poles > zeros and not modes.is_modal(held)
        return _chosen_again(held, options, search) if is_doubtful else held
    return fit


def _slow_roots(fit: Fit, options: Options) -> Iterator[tuple[int, int]]:
    """Yield how many poles and zeros to move to the origin, the most first."""
    criteria = [criterion_of(part) for part in fit.each]
    edge = _BELOW * 2 * np.pi * min(one.response.frequencies[0] for one in criteria)
    systems = [one.system(part) for one, part in zip(criteria, fit.each, strict=True)]
    poles = int(np.sum(np.abs(systems[0].poles) < edge))
    zeros = [int(np.sum(np.abs(system.zeros) < edge)) for system in systems]
    if _is_open(options) and poles and len(set(zeros)) == 1 and 0 < zeros[0] != poles:
        yield poles, zeros[0]
    yield from ((count, 0) for count in range(poles - max(zeros), 0, -1))
    if _is_open(options):
        yield from ((0, count) for count in range(min(zeros) - poles, 0, -1))


def _without(fit: Fit, poles: int, zeros: int, search: PoleSearch) -> Fit:
    roots = denominators.roots_of(fit.denominator)
    roots = roots[np.argsort(np.abs(roots - 1) / np.abs(roots + 1), kind="stable")][poles:]
    if np.sign(roots.imag).sum():
        # Half of a slow pair is left, and becomes a real pole.
        roots[0] = 1 - abs(1 - roots[0])
    start = replace(fit, denominator=denominators.from_roots(roots), zeros=fit.zeros - zeros)
    return refit(start, revised(fit, lambda one: replace(one, integrators=poles - zeros)), search)


def _is_off_in_the_depths(fit: Fit) -> bool:
    criterion = criterion_of(fit)
    response, deep = criterion.response, criterion.response.deepened()
    if deep is response:
        return False
    errors = deep.decibels_off(criterion.fitted(fit))[np.abs(response.output) < response.knee]
    return bool(np.abs(errors).max(initial=0) > _MISSED)


def _spoils(deep: Fit, shallow: Fit) -> bool:
    """A structure that cannot follow the depths gives up the peak for them."""
    data, fitted = criterion_of(shallow).response, criterion_of(deep).fitted(deep)
    errors = data.output - (fitted if data.has_phase else np.abs(fitted))
    share = data.weight @ np.abs(errors) ** 2 / (data.weight @ np.abs(data.output) ** 2)
    return bool(share > max(_TOLERABLE * shallow.error_share, pricing.NEGLIGIBLE**2))


def _chosen_again(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Choose the structure afresh under a fit's criterion, and keep the better of the two."""
    poles, zeros = _held_roots(fit)
    again = estimate(fit.criterion, replace(options.less_poles(poles), delays=(0,)), search)
    if not modes.is_better(again, fit, 0):
        return fit
    tried = (
        replace(one, poles=one.poles + poles, zeros=one.zeros + zeros)
        for one in again.trace.candidates
    )
    return replace(again, trace=replace(again.trace, candidates=tuple(tried)))


def _deepened(fit: Fit, options: Options, search: PoleSearch, by_noise: bool) -> Fit:
    """Fit again with weight on the frequencies far under the peak.

    Such weights are beyond the arithmetic of the long numerators that the usual choice starts
    from. So they come last, and the structure moves from the one in hand in small steps.
    """
    deep = revised(fit, lambda one: replace(one, response=one.response.deepened(by_noise)))
    fit = refit(fit, deep, search)
    timed = _walked(refit(fit, revised(fit, _timed), search), options, search)
    if options.delays or not criterion_of(fit.each[0]).response.has_phase:
        return timed
    # A delay shows most at the top, which had no weight when the timing was judged.
    best = untimed = _walked(refit(fit, revised(fit, _untimed), search), options, search)
    if not modes.is_noise(untimed):
        best = _walked(refit(timed, revised(timed, _untimed), search), options, search)
        best = best if modes.is_better(best, untimed, 0) else untimed
    return best if modes.is_better(best, timed, len(best.each)) else timed


def _timed(criterion: ResponseCriterion) -> ResponseCriterion:
    return replace(criterion, lag=None)


def _untimed(criterion: ResponseCriterion) -> ResponseCriterion:
    frequencies, values = criterion.response.frequencies, criterion.response.output
    return replace(criterion, lag=excess_lag(frequencies / frequencies[-1], values))


def _walked(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Add and drop roots for as long as that pays."""
    for _ in range(_MOST_STEPS):
        best = fit
        for other in _neighbours(fit, options, search):
            if _is_preferred(other, fit) and (best is fit or modes.is_better(other, best, 0)):
                best = other
        if best is fit:
            break
        fit = _succeeding(refit(best, revised(best, lambda one: one), search), fit)
    return fit


def _neighbours(fit: Fit, options: Options, search: PoleSearch) -> Iterator[Fit]:
    problem = revised(fit, lambda one: one).problem(fit.structure)
    for added, more_zeros in _MOVES:
        poles, zeros, start = fit.poles + added, fit.zeros + more_zeros, fit.denominator
        is_given = (added and options.poles is not None, more_zeros and options.zeros is not None)
        is_possible = 0 <= poles <= modes.MOST_CHOSEN_POLES and (
            0 <= zeros <= poles + fit.criterion.spare_zeros - _held_roots(fit)[1]
        )
        is_affordable = SAMPLES_PER_UNKNOWN * (poles + problem.outputs * zeros) < problem.count
        is_worth_trying = added + more_zeros < 0 or (is_affordable and not fit.is_exact)
        if any(is_given) or not (is_possible and is_worth_trying):
            continue
        with search.stage(CHOICE):
            if added > 0:
                start = search.grown(problem, start, zeros, added)[0]
            elif added < 0:
                start = search.reduced(problem, start, -added, zeros)[0]
            found = search.settle(problem.solve(start, zeros))
        yield found


def _is_preferred(new: Fit, old: Fit) -> bool:
    """A pole may settle wherever the noise is highest, so it must gain more than its price."""
    is_smaller = new.poles + new.zeros < old.poles + old.zeros
    larger, smaller = (old, new) if is_smaller else (new, old)
    added = larger.poles - smaller.poles
    is_chance = added and modes.gain_of(larger, smaller) < modes.chance_gain(larger, added)
    return (modes.is_better(larger, smaller, 0) and not is_chance) != is_smaller


def _held_roots(fit: Fit) -> tuple[int, int]:
    count = criterion_of(fit.each[0]).integrators
    return max(count, 0), max(-count, 0)


def _succeeding(new: Fit, old: Fit) -> Fit:
    """Put a new structure, with its roots at the origin, at the head of those tried."""
    poles, zeros = _held_roots(new)
    whole = replace(new, denominator=np.pad(new.denominator, (0, poles)), zeros=new.zeros + zeros)
    return replace(new, trace=old.trace.led_by(whole, old))
