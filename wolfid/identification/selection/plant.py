"""The steps from a record to the plant behind it. Each takes a fit, and returns it or a better."""

from dataclasses import replace

import numpy as np

from wolfid.identification.criteria import delays as guessing
from wolfid.identification.criteria import nuisances
from wolfid.identification.criteria.records import RecordCriterion, criterion_of
from wolfid.identification.data.record import Record
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import correlation, denominators
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import curves, disturbance, evidence, pricing, start
from wolfid.identification.selection.estimate import refit
from wolfid.identification.selection.feedback import is_designed, is_fed_back
from wolfid.identification.selection.hum import remove_hum
from wolfid.identification.selection.outliers import without_outliers
from wolfid.identification.selection.slow_poles import pin_integrator

# Outliers are marked again with each better model, this many times at most.
_MARKINGS = 3
# The structure is kept if under this share of the marks change.
_FEW_CHANGES = 0.1
# An error is no disturbance if a static curve would lower its logarithm by this much.
_MOSTLY_CURVE = 1.0
# A faster alias of a pole must gain this many times a parameter's price.
_ALIAS_PRICES = 2
# Runs are shifted if their responses then match this well, and this many times better than
# before, and the error falls by that factor.
_MATCH, _BETTER_MATCH, _WORTH_SHIFTING = 0.5, 1.05, 2


def estimate_plant(record: Record, options: Options, search: PoleSearch) -> Fit:
    with search.progress.part(0.4):
        fit = _first_fit(start.first_criterion(record, options), options, search)
    for step in (
        _unalias,
        _align_runs,
        _set_aside_outliers,
        remove_hum,
        _allow_instability,
        curves.fit_curves,
        _model_noise,
        pin_integrator,
        _drop_idle_inputs,
    ):
        with search.progress.part(0.3):
            fit = step(fit, options, search)
    return fit


def _first_fit(criterion: RecordCriterion, options: Options, search: PoleSearch) -> Fit:
    """Under feedback the simulation error is biased, so it is not even tried."""
    if (
        options.may_model_noise
        and is_fed_back(criterion.record)
        and disturbance.reach_of(criterion)
    ):
        criterion = replace(criterion, is_fed_back=True)
        outer = disturbance.growing_poles(criterion, options.delays)
        if len(outer) and (fit := _unstable_fit(replace(criterion, outer=outer), options, search)):
            return fit if options.allow_unstable else _stable_stand_in(criterion, options, search)
        return disturbance.estimate_coloured(criterion, options, search)
    return start.estimate_record(criterion, options, search)


def _again(record: Record, options: Options, search: PoleSearch) -> Fit:
    """Start over on a mended record."""
    return _first_fit(start.first_criterion(record, options), options, search)


def _unstable_fit(criterion: RecordCriterion, options: Options, search: PoleSearch) -> Fit | None:
    """Fit with the criterion's outer poles, and return that fit if they stay outside."""
    if options.poles is not None and options.poles < len(criterion.outer):
        return None
    fit = disturbance.estimate_coloured(replace(criterion, is_fed_back=True), options, search)
    return fit if disturbance.is_unstable(fit) else None


def _stable_stand_in(criterion: RecordCriterion, options: Options, search: PoleSearch) -> Fit:
    return start.estimate_record(replace(criterion, hides_instability=True), options, search)


def _allow_instability(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Look for an unstable plant under a controller that left no plain trace."""
    criterion = criterion_of(fit)
    if criterion.is_fed_back or not disturbance.reach_of(criterion) or criterion.onset.is_transient:
        return fit
    may_be_held = evidence.is_coloured(fit) and not is_designed(criterion.record)
    if not (options.allow_unstable or may_be_held) or not evidence.leaves_room_for_feedback(fit):
        return fit
    outer = disturbance.growing_poles(criterion, options.delays)
    if len(outer) and (found := _unstable_fit(replace(criterion, outer=outer), options, search)):
        if options.allow_unstable:
            return found
        return refit(fit, replace(criterion, hides_instability=True), search)
    return fit


def _unalias(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """If only every kth output is known, prefer the slowest poles with the same kth powers."""
    known = criterion_of(fit).record.valid
    spacing = 1 if known.all() else int(np.gcd.reduce(np.diff(np.flatnonzero(known))))
    roots = denominators.roots_of(fit.denominator)
    if options.is_pinned or np.abs(np.angle(roots)).max(initial=0) <= np.pi / max(spacing, 1):
        return fit
    angles = np.angle(np.exp(1j * spacing * np.angle(roots))) / spacing
    slowest = np.abs(roots) * np.exp(1j * angles * (roots.imag != 0))
    slower = replace(fit, denominator=denominators.from_roots(slowest))
    slower = refit(slower, fit.criterion, search)
    loss = np.log(slower.error_share / fit.error_share)
    return slower if loss < _ALIAS_PRICES * pricing.price_at(fit) else fit


def _align_runs(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    record = criterion_of(fit).record
    if options.structure or fit.is_exact or not any(latencies := extra_latencies(record)):
        return fit
    aligned = _again(record.advanced(latencies), options, search)
    return aligned if aligned.mse * _WORTH_SHIFTING < fit.mse else fit


def extra_latencies(record: Record) -> tuple[int, ...]:
    """Return by how many samples each run's response comes after the earliest run's."""
    if len(record.runs) == 1:
        return (0,)
    length = min(*record.lengths, correlation.EXCERPT)
    pairs = [
        (record.inputs[0, run][:length], record.filled_output[run][:length]) for run in record.runs
    ]
    first, *others = (guessing.impulse_estimate(*pair)[: length // 2 + 1] for pair in pairs)
    lags = [0]
    for other in others:
        match = correlation.correlate(other, first)
        match /= np.linalg.norm(other) * np.linalg.norm(first) + 1e-300
        lag = int(match.argmax())
        is_shifted = match[lag] > max(_MATCH, _BETTER_MATCH * match[0])
        lags.append((lag if lag < len(first) else lag - len(match)) * is_shifted)
    extras = tuple(int(lag - min(lags)) for lag in lags)
    return extras if max(extras) < length // 2 else (0,) * len(lags)


def _set_aside_outliers(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    for turn in range(_MARKINGS if options.may_set_aside and not fit.is_exact else 0):
        record = criterion_of(fit).record
        cleaned = without_outliers(record, nuisances.simulation(fit), is_trial=not turn)
        if cleaned is record:
            break
        search.progress.report("Setting outliers aside")
        with search.progress.part(0.5):
            changed = np.count_nonzero(cleaned.valid != record.valid)
            if changed < _FEW_CHANGES * np.count_nonzero(record.set_aside):
                criterion = replace(criterion_of(fit), record=cleaned, filling=None)
                fit = disturbance.refined(refit(fit, criterion, search), search)
            else:
                fit = _again(cleaned, options, search)
    return fit


def _model_noise(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    if criterion_of(fit).hides_instability or not evidence.calls_for_model(fit, options):
        return fit
    curve = None if options.noise == "coloured" else curves.missing_curve(fit, search)
    if curve and curve.gain > _MOSTLY_CURVE:
        return fit
    found = evidence.model_noise(fit, options, search)
    return fit if found is fit else curves.refined(found, options, search)


def _drop_idle_inputs(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Leave out, one by one, the inputs whose taps do not pay for themselves."""
    reduced, inputs = fit, range(fit.problem.inputs)
    while (
        not options.structure and len((criterion := criterion_of(reduced)).idle) < len(inputs) - 1
    ):
        trials = (
            replace(criterion, idle=criterion.idle | {index}).problem(fit.structure)
            for index in inputs
            if index not in criterion.idle
        )
        best = min(
            (one.solve(reduced.denominator, fit.zeros) for one in trials), key=lambda one: one.cost
        )
        # The delay was the best of many, so it counts as two parameters.
        if np.log(best.error_share / reduced.error_share) > pricing.price_at(reduced) * (
            fit.zeros + 3
        ):
            break
        reduced = best
    return (
        fit if reduced is fit else disturbance.reestimated(criterion_of(reduced), options, search)
    )
