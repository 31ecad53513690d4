"""Fitting a noise model and unstable poles together with the filter."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.criteria import nuisances, outer_poles
from wolfid.identification.criteria.noise import (
    LONGEST_MEMORY,
    MOST_LAGS,
    NoiseModel,
    past,
    penalty,
)
from wolfid.identification.criteria.records import RecordCriterion, criterion_of
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import modes, pricing
from wolfid.identification.selection.estimate import estimate, refit
from wolfid.identification.structure import Delays, Structure

#: Noise models and curves are fitted to at most this many samples.
EXCERPT = 2**15
# A noise model looks back over at most these shares of a run: with single lags, and in all. With
# a free state those samples are lost, so they may hold only the third share of the input's moves.
_SHORT_SHARE, _LONG_SHARE, _LOST_MOVES = 0.1, 0.04, 0.25
# Gaps beyond this share, or fewer samples than this, leave too few stretches to predict from.
_MOST_GAPS, _FEWEST_SAMPLES = 0.4, 60
_ROUNDS, _SETTLED = 8, 1e-4
# The structure is chosen again if the noise model's own fit lowered the cost by this share.
_CHANGED = 0.02
# A plain fit with this many light modes is of a structure, and may have more.
_MODAL = 3
# Another delay gets a noise model of its own if it does within this factor without one.
_WITHIN_REACH = 1.1
# A slow tail is sought from this many times the longest time constant so far.
_SLOWER = 3
# A pole grows if it gains this many factors of e over the record.
_GROWTH = 8
# Unless a control law is plain to see, a pole beyond this only imitates an output that leads a
# little, as it does in a log that was averaged.
_IMPLAUSIBLE = 1.7


def reach_of(criterion: RecordCriterion) -> int:
    """Return how far back a noise model may look. 0 means that the record cannot carry one."""
    record = criterion.record
    length = float(np.median(record.lengths))
    reach = int(
        max(min(MOST_LAGS, _SHORT_SHARE * length), min(LONGEST_MEMORY, _LONG_SHARE * length))
    )
    is_sparse = record.valid.mean() < 1 - _MOST_GAPS or record.valid.sum() < _FEWEST_SAMPLES
    if criterion.output_curve or is_sparse:
        return 0
    if criterion.onset.is_transient:
        return reach
    run = record.longest_run
    moves = np.cumsum(np.sum(np.diff(criterion.standard_inputs[:, run][:, :EXCERPT]) ** 2, axis=0))
    return min(
        reach,
        int(np.searchsorted(moves, _LOST_MOVES * moves[-1], side="right")) if len(moves) else 0,
    )


def estimate_coloured(
    criterion: RecordCriterion,
    options: Options,
    search: PoleSearch,
    plain: Fit | None = None,
    floor: float = 0.0,
    suffices: Callable[[Fit], bool] = lambda _: False,
) -> Fit:
    """Estimate filter and noise model together, from a long ARX model near any `plain` fit."""
    # In a whitened error, every trace of friction makes a peak. So modes must have shown before.
    is_modal = (
        plain is not None and modes.light_modes_of(plain) - pricing.lasting_poles(plain) >= _MODAL
    )
    criterion, delays = (
        replace(criterion, may_have_modes=is_modal),
        plain.problem.delays if plain else options.delays,
    )
    may_be_free = options.initial == "auto" or criterion.has_offset
    has_state = may_be_free and not criterion.onset.is_transient
    criterion = replace(
        criterion, has_state=has_state, noise=NoiseModel(reach_of(criterion), floor)
    )
    criterion = replace(criterion, noise=_arx_noise(criterion, delays))
    fit = _with_less_delay(reestimated(criterion, options, search, suffices), options, search)
    return _with_slow_tail(fit, options, search)


def _with_less_delay(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """In a loop the noise model makes up for a wrong delay, so try others with one of their own."""
    criterion, best = criterion_of(fit), fit
    if options.delays or not criterion.is_fed_back:
        return fit
    shortest, price = criterion.shortest_delay, pricing.price_at(fit)
    halved = tuple((shortest + delay) // 2 for delay in fit.problem.delays)
    for delays in sorted({(shortest,) * len(halved), halved} - {fit.problem.delays}):
        problem = criterion.problem(replace(fit.structure, delays=delays))
        start = problem.solve(fit.denominator, fit.zeros)
        # Where the set point tells the delay plainly, no noise model could make up for it.
        if start.mse < _WITHIN_REACH * fit.mse:
            best = min(best, refined(start, search), key=lambda one: _bic(one, price))
    return fit if best is fit else _chosen_again(best, fit, options, search)


def with_slower_pole(fit: Fit, search: PoleSearch) -> Fit:
    """Add a slow tail, with a noise model of its own.

    Structures are chosen under one noise model. That has taken any tail that the filter lacked for
    a disturbance, and so hides it.
    """
    roots = denominators.roots_of(fit.denominator)
    slower = 1 - (1 - np.abs(roots).max(initial=0)) / _SLOWER
    denominator = denominators.from_roots(np.append(roots, slower))
    structure = Structure(fit.poles + 1, fit.zeros + 1, fit.problem.delays)
    return refined(criterion_of(fit).problem(structure).solve(denominator, fit.zeros + 1), search)


def may_hide_tail(fit: Fit, options: Options) -> bool:
    criterion = criterion_of(fit)
    is_open = options.poles is None and options.zeros is None and not options.process
    return is_open and criterion.noise is not None and not len(criterion.outer)


def _with_slow_tail(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Keep a slow tail that pays for itself, and fades within the record."""
    if not may_hide_tail(fit, options):
        return fit
    longer = with_slower_pole(fit, search)
    decays = pricing.decays_of(longer, denominators.roots_of(longer.denominator)).min()
    price = pricing.price_at(fit)
    if decays < pricing.FEWEST_DECAYS or _bic(longer, price) >= _bic(fit, price):
        return fit
    return _chosen_again(longer, fit, options, search)


def _chosen_again(better: Fit, old: Fit, options: Options, search: PoleSearch) -> Fit:
    """Choose the structure afresh under a better fit's noise model, and keep the best of both."""
    price, better = pricing.price_at(old), replace(better, trace=old.trace.led_by(better, old))
    again = reestimated(criterion_of(better), options, search)
    return min(again, better, key=lambda one: _bic(one, price))


def _bic(fit: Fit, price: float) -> float:
    """Return the choice's score, for fits whose noise models differ."""
    noise = criterion_of(fit).noise
    assert noise
    return pricing.score(fit, price) + penalty(noise.spans, fit.problem.count)


def reestimated(
    criterion: RecordCriterion,
    options: Options,
    search: PoleSearch,
    suffices: Callable[[Fit], bool] = lambda _: False,
) -> Fit:
    """Estimate under a criterion, and let its noise model and unstable poles follow.

    If they move much, the structure is chosen again, unless the first fit `suffices`.
    """
    options = options.less_poles(len(criterion.outer))
    with search.progress.part(0.5):
        first = estimate(criterion, options, search)
    fit = refined(first, search)
    if fit.mse < (1 - _CHANGED) * first.mse and not suffices(fit):
        with search.progress.part(0.7):
            fit = refined(estimate(criterion_of(fit), options, search), search)
    return fit


def _arx_noise(
    criterion: RecordCriterion, delays: Delays | None, drifts: bool = True
) -> NoiseModel:
    """The output's side of a long ARX model whitens the disturbance, with or without feedback."""
    assert criterion.noise
    part, lags = criterion.excerpt(EXCERPT, delays), min(criterion.noise.reach, MOST_LAGS)
    runs, rows, latest = part.record.runs, [np.ones((1, part.record.edges[-1]))], 0
    taps = min(MOST_LAGS, int(_SHORT_SHARE * len(rows[0].T) / len(part.standard_inputs)))
    for u, delay in zip(part.standard_inputs, delays or [0] * len(part.levels), strict=True):
        first = max(delay - taps // 2, criterion.shortest_delay)
        spans = tuple((lag, lag + 1) for lag in range(first, first + taps))
        rows.append(past(part.as_input(u), runs, spans))
        latest = max(latest, first + taps)
    used = part.record.valid & part.record.after(
        min(max(latest, lags), min(part.record.lengths) // 2) * part.has_state
    )
    output, short = part.as_output(part.standard_output), replace(criterion.noise, reach=lags)
    return replace(
        short.refitted(output, runs, used, np.vstack(rows)[:, used], drifts),
        reach=criterion.noise.reach,
    )


def growing_poles(criterion: RecordCriterion, delays: Delays | None) -> Array:
    """Return the denominator of the poles that a long ARX model puts outside the unit circle."""
    record, factor = criterion.record, 1
    fine = record.source and replace(criterion, record=record.source, filling=None, hum=None)
    if fine and reach_of(fine):
        # Decimation smears cause and effect, which poles outside the circle would imitate.
        criterion, delays, factor = fine, None, record.decimation
    noise = NoiseModel(reach_of(criterion))
    in_loop = replace(criterion, noise=noise, has_state=True, is_fed_back=True)
    # A slowly growing pole would pass for drift.
    roots = np.roots(_arx_noise(in_loop, delays, drifts=False).polynomial).astype(np.complex128)
    is_runaway = (roots.imag == 0) & (roots.real > 0) & criterion.is_fed_back
    is_kept = _grow(roots, criterion) & (is_runaway | (np.abs(roots) < _IMPLAUSIBLE))
    return denominators.from_roots(roots[is_kept] ** factor)


def is_unstable(fit: Fit) -> bool:
    criterion = criterion_of(fit)
    return bool(_grow(denominators.roots_of(criterion.outer), criterion).any())


def _grow(roots: np.ndarray, criterion: RecordCriterion) -> np.ndarray:
    slowest = np.exp(_GROWTH / min(max(criterion.record.lengths), EXCERPT))
    return np.asarray(np.abs(roots) > slowest)


def refined(start: Fit, search: PoleSearch) -> Fit:
    """Move the filter, the noise model and any unstable poles together."""
    whole = criterion_of(start)
    if whole.noise is None:
        return start
    part = whole.excerpt(EXCERPT, start.problem.delays)
    fit = start if part is whole else refit(start, part, search)
    for turn in range(_ROUNDS):
        wider = search.settle(nuisances.freed(fit), steps=_ROUNDS)
        trial = _with_noise_of(nuisances.narrowed(wider, fit), _outer_steps(wider, fit))
        if not _merit(trial) < _merit(fit):
            trial = _with_noise_of(fit, None)
        # The first round always counts: the ARX model's whitener is only a start.
        gain = _merit(fit) - _merit(trial) if turn else np.inf
        fit = trial if gain > 0 else fit
        if gain < _SETTLED:
            break
    found = criterion_of(fit)
    whole = found if part is whole else replace(whole, noise=found.noise, outer=found.outer)
    return refit(replace(fit, trace=start.trace), whole, search)


def _outer_steps(wider: Fit, fit: Fit) -> Array | None:
    if not nuisances.has_unstable_poles(fit):
        return None
    return wider.coefficients[nuisances.added_terms(wider, fit)][: len(criterion_of(fit).outer)]


def _with_noise_of(fit: Fit, outer_steps: Array | None) -> Fit:
    """Fit the noise model afresh for a filter that is held, and then the filter's linear part."""
    criterion = replace(criterion_of(fit), filling=nuisances.filling(fit))
    if outer_steps is not None:
        criterion = replace(criterion, outer=outer_poles.moved(criterion.outer, outer_steps))
    assert criterion.noise
    problem = criterion.problem(fit.structure)
    fit, used = replace(fit, problem=problem), criterion.posed_samples(fit)
    others = np.vstack(
        [nuisances.start_and_baseline(fit), np.ones(len(problem.target))][
            : 1 + criterion.has_offset
        ]
    )
    used[used] = counts = problem.weight > 0
    noise = criterion.noise.refitted(
        nuisances.disturbance(fit), criterion.record.runs, used, others[:, counts]
    )
    return replace(criterion, noise=noise).problem(fit.structure).solve(fit.denominator, fit.zeros)


def evidence_for(fit: Fit, other: Fit) -> float:
    """Return by how much a fit lowers another's chi-squared, net of its noise model's price."""
    return other.problem.count * (_merit(other) - _merit(fit))


def _merit(fit: Fit) -> float:
    """Return BIC per sample, as far as the noise model changes it."""
    noise, count = criterion_of(fit).noise, fit.problem.count
    assert noise
    return float(np.log(fit.error_share * fit.problem.energy / count) + penalty(noise.spans, count))
