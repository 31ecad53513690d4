"""The noise model and unstable poles: fitting them, and whether the evidence favours them."""

from dataclasses import replace

import numpy as np
from scipy import fft

from wolfid.arrays import Array
from wolfid.filters.curves import with_curves
from wolfid.identification.criteria import nuisances, outer_poles
from wolfid.identification.criteria.free_run import FreeRun
from wolfid.identification.criteria.noise import (
    LONGEST_MEMORY,
    MOST_LAGS,
    NoiseModel,
    orthonormal,
    past,
    penalty,
)
from wolfid.identification.criteria.records import RecordCriterion, criterion_of
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import correlation, denominators
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import modes, pricing
from wolfid.identification.selection.chooser import MOST_CLIMBED_POLES
from wolfid.identification.selection.estimate import estimate, refit
from wolfid.identification.selection.feedback import hints_at_feedback, is_answered, is_designed
from wolfid.identification.structure import Delays

#: Noise models and curves are fitted to at most this many samples.
EXCERPT = 2**15
# A noise model looks back over at most these shares of a run: with single lags, and in all. With
# a free state those samples are lost, so they may hold only the third share of the input's moves.
_SHORT_SHARE, _LONG_SHARE, _LOST_MOVES = 0.1, 0.04, 0.25
# Gaps beyond this share, or fewer samples than this, leave too few stretches to predict from.
_MOST_GAPS, _FEWEST_SAMPLES = 0.4, 60
# An input is one step if that holds this share of its moves.
_ONE_STEP = 0.8
_ROUNDS, _SETTLED = 8, 1e-4
# The structure is chosen again if the noise model's own fit lowered the cost by this share.
_CHANGED = 0.02
_MANY_MODES = 3
# Two levels have a kurtosis of 1, and noise 3.
_TWO_LEVELS = 2
# A zero cannot be told from 1 if the record spans under this many of its time constants.
_CANCELLING = 5
# An error is coloured if its past predicts this share of it, or it is this redundant.
_PREDICTABLE, _REDUNDANT = 0.1, 2.0
# A pole grows if it gains this many factors of e over the record.
_GROWTH = 8
# The mild noise model takes the disturbance to hold this share of white noise.
_MILD = 0.1
# The noise's spectrum is smoothed over this many bins.
_SMOOTHING = 7
# Models whose simulations differ by under this share are the same, and the plain one is kept.
_SAME = 0.02
# A noise model must predict within this factor of what the plain fit's own error allows.
_AS_WELL = 1.05
# An error's size depends on the input if the input explains this share of it, and that many
# times what chance does with one feature.
_DEPENDENT, _BEYOND_CHANCE = 0.03, 40


def is_coloured(fit: Fit) -> bool:
    """Whether the error is coloured, or would be but for poles that imitate drift or hum."""
    if fit.is_exact or fit.criterion.resolution**2 / 12 > fit.cost / fit.problem.count:
        return False
    chance = 2 * np.log(fit.problem.count) / fit.problem.count
    is_predictable = fit.colour.innovation < 1 - max(_PREDICTABLE, chance)
    return is_predictable or fit.colour.redundancy > _REDUNDANT or imitates_disturbance(fit)


def imitates_disturbance(fit: Fit) -> bool:
    """Whether poles outlast the record. One may be an integrator, unless a zero cancels it."""
    lasting = pricing.lasting_poles(fit)
    return lasting > 1 or (lasting == 1 and has_zero_at_one(fit))


def has_zero_at_one(fit: Fit) -> bool:
    """Whether each input's numerator has a zero that the record cannot tell from 1."""
    branches = with_curves(fit.model).linear.branches
    gaps = [np.abs(one.zeros - 1).min(initial=1) for one in branches if one.b.any()]
    return bool(max(gaps, default=1) * fit.problem.duration < _CANCELLING)


def shows_feedback(fit: Fit) -> bool:
    """Whether an input answers the fit's error."""
    criterion = criterion_of(fit)
    if fit.is_exact or criterion.onset.is_transient:
        return False
    span = correlation.excerpt(fit.residual, EXCERPT)
    inputs = criterion.standard_inputs[:, criterion.posed_samples(fit)][:, span]
    errors = correlation.whitened(fit.residual[span])
    return is_answered(errors, inputs) and not is_designed(criterion.record)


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
) -> Fit:
    """Estimate filter and noise model together, from a long ARX model near any `plain` fit."""
    # In a whitened error, every trace of friction makes a peak. So modes must have shown before.
    is_modal = (
        plain is not None
        and modes.light_modes_of(plain) - pricing.lasting_poles(plain) >= _MANY_MODES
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
    return reestimated(criterion, options, search)


def reestimated(criterion: RecordCriterion, options: Options, search: PoleSearch) -> Fit:
    """Estimate under a criterion, and let its noise model and unstable poles follow."""
    options = options.less_poles(len(criterion.outer))
    with search.progress.part(0.5):
        first = estimate(criterion, options, search)
    fit = refined(first, search)
    if fit.mse < (1 - _CHANGED) * first.mse:
        with search.progress.part(0.7):
            fit = refined(estimate(criterion_of(fit), options, search), search)
    return fit


def _arx_noise(criterion: RecordCriterion, delays: Delays | None) -> NoiseModel:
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
        short.refitted(output, runs, used, np.vstack(rows)[:, used]), reach=criterion.noise.reach
    )


def growing_poles(criterion: RecordCriterion, delays: Delays | None) -> Array:
    """Return the denominator of the poles that a long ARX model puts outside the unit circle."""
    noise = NoiseModel(reach_of(criterion))
    roots = np.roots(_arx_noise(replace(criterion, noise=noise, has_state=True), delays).polynomial)
    return denominators.from_roots(roots[_grow(roots, criterion)].astype(np.complex128))


def is_unstable(fit: Fit) -> bool:
    criterion = criterion_of(fit)
    return bool(_grow(denominators.roots_of(criterion.outer), criterion).any())


def _grow(roots: np.ndarray, criterion: RecordCriterion) -> np.ndarray:
    return np.asarray(np.abs(roots) > np.exp(_GROWTH / min(max(criterion.record.lengths), EXCERPT)))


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


def _merit(fit: Fit) -> float:
    """Return BIC per sample, as far as the noise model changes it."""
    noise, count = criterion_of(fit).noise, fit.problem.count
    assert noise
    return float(np.log(fit.error_share * fit.problem.energy / count) + penalty(noise.spans, count))


def depends_on_input(fit: Fit) -> bool:
    """Whether the error grows and shrinks with what the input does, as no disturbance would."""
    part = criterion_of(fit).excerpt(EXCERPT, fit.problem.delays)
    if part is not fit.criterion:
        fit = part.problem(fit.structure).solve(fit.denominator, fit.zeros)
    is_posed, counts = part.posed_samples(fit), nuisances.time_problem(fit).weight > 0
    response = (part.as_output(part.standard_output) - nuisances.disturbance(fit))[is_posed]
    moves = np.abs(np.diff(part.standard_inputs, prepend=0)).sum(axis=0)
    spread = np.convolve(moves, np.ones(max(fit.problem.delays) + _SMOOTHING))[: len(moves)]
    pace = np.abs(np.diff(response, prepend=response[0]))
    levels = [
        row**power for row in (response, *part.standard_inputs[:, is_posed]) for power in (1, 2)
    ]
    features = np.array([spread[is_posed], pace, *levels])[:, counts]
    errors = correlation.whitened(fit.residual) if part.noise is None else fit.residual
    sizes = np.abs(errors[counts]) - np.abs(errors[counts]).mean()
    basis = orthonormal(features - features.mean(axis=1, keepdims=True))
    share = np.sum((basis @ sizes) ** 2) / (sizes @ sizes + 1e-300)
    return bool(share > max(_DEPENDENT, _BEYOND_CHANCE / len(sizes)))


def _loses_lead_in(criterion: RecordCriterion) -> bool:
    """Whether a noise model's look-back would take most of the samples before the only step.

    The step is then a constant input, whose response the free state and the offset can absorb.
    """
    moves = np.sum(np.diff(criterion.standard_inputs[:, :EXCERPT]) ** 2, axis=0)
    is_one_step = moves.max() > _ONE_STEP * moves.sum()
    return bool(is_one_step and moves.argmax() < 2 * reach_of(criterion))


def _compared(plain: Fit, coloured: Fit) -> tuple[float, bool]:
    """Return how far two simulations differ, and whether the plain one gains more than by chance.

    If the noise model is right, that gain is only noise that the plain fit soaked up (Hausman).
    If not, whitening has moved the model's own misfit to the frequencies that matter.
    """
    criterion = criterion_of(plain)
    record = criterion.excerpt(correlation.EXCERPT, plain.problem.delays).record
    has_state = not criterion.onset.is_transient
    runs = [FreeRun(fit.model, record) for fit in (plain, coloured)]
    counted = record.valid & record.after(max(run.delay for run in runs))
    first, second = (run.corrected(counted, has_state, criterion.has_trend)[0] for run in runs)
    error, gap = (np.where(counted, a - second, 0.0) for a in (record.filled_output, first))
    error, gap = ((signal - signal[counted].mean()) * counted for signal in (error, gap))
    power, share = (np.abs(fft.rfft(signal)) ** 2 for signal in (error, gap))
    spectrum = np.convolve(np.pad(power, _SMOOTHING // 2, "reflect"), np.ones(_SMOOTHING), "valid")
    variance = 2 * (share @ spectrum) / _SMOOTHING / len(error) ** 2
    gain = max(float(error @ error - (error - gap) @ (error - gap)), 0.0)
    # Chance gives chi-squared, or up to twice the smoothing where one bin holds all the power.
    freedom = plain.poles + plain.taps.size
    limit = max(freedom + 3 * np.sqrt(2 * freedom), 2 * _SMOOTHING + 1)
    return float(gap.std() / (second.std() + 1e-300)), bool(gain**2 > limit * variance)


def calls_for_model(plain: Fit, options: Options) -> bool:
    """Whether a noise model is worth trying, or was asked for."""
    criterion = criterion_of(plain)
    if criterion.noise or not options.may_model_noise or not reach_of(criterion):
        return False
    # After a step or a pulse, a mode that the model misses is predictable too.
    is_transient = criterion.onset.is_transient or criterion.is_pulse
    # So it is at the highest orders, where the error is mostly the modes that are left.
    is_misfit = is_transient or plain.poles >= MOST_CLIMBED_POLES - 1
    return options.noise == "coloured" or (
        not is_misfit and (is_coloured(plain) or shows_feedback(plain))
    )


def _in_loop(coloured: Fit, options: Options, search: PoleSearch) -> Fit | None:
    """Return the fit under feedback, if the record or the noise model's errors point to that."""
    criterion = criterion_of(coloured)
    if is_designed(criterion.record):
        return None
    is_shown = hints_at_feedback(criterion.record) or shows_feedback(coloured)
    if is_shown:
        return reestimated(replace(criterion, is_fed_back=True), options, search)
    # A controller that answers at once passes for a direct path, which opposes the plant's gain.
    branches = with_curves(coloured.model).linear.branches
    paths = np.array([one.b[0] * (one.delay == 0) for one in branches]) * criterion.input_scales
    strongest = int(np.abs(paths).argmax())
    # That is only a guess, so it is not made of an input that jumps between two levels.
    u = criterion.standard_inputs[strongest] - criterion.standard_inputs[strongest].mean()
    if options.delays or not paths[strongest] or np.mean(u**4) < _TWO_LEVELS * u.var() ** 2:
        return None
    fed_back = reestimated(replace(criterion, is_fed_back=True), options, search)
    gain = with_curves(fed_back.model).linear.branches[strongest].integral_gain
    is_needed = fed_back.mse > (1 + _CHANGED) * coloured.mse
    return fed_back if is_needed and paths[strongest] * gain < 0 else None


def model_noise(plain: Fit, options: Options, search: PoleSearch) -> Fit:
    """Return the fit with a noise model if the evidence favours that, and otherwise `plain`."""
    criterion = criterion_of(plain)
    if shows_feedback(plain):
        return estimate_coloured(replace(criterion, is_fed_back=True), options, search)
    if options.noise == "coloured":
        coloured = estimate_coloured(criterion, options, search, plain)
        return _in_loop(coloured, options, search) or coloured
    if _loses_lead_in(criterion):
        return plain
    is_plain_sound = not imitates_disturbance(plain)
    for floor in (0.0, _MILD):
        search.progress.report("Modelling the disturbance")
        with search.progress.part(0.6):
            coloured = estimate_coloured(criterion, options, search, plain, floor)
        noise = criterion_of(coloured).noise
        if not (noise and noise.spans):
            break
        gap, is_misfit = _compared(plain, coloured)
        if gap < _SAME:
            break
        # Under feedback the plain fit always simulates better, and is wrong for that reason.
        if not floor and (fed_back := _in_loop(coloured, options, search)):
            return fed_back
        if not is_plain_sound:
            return coloured
        is_outpredicted = (
            not floor and coloured.mse > _AS_WELL * plain.mse * plain.colour.innovation
        )
        if is_outpredicted or depends_on_input(coloured):
            break
        if not is_misfit:
            return coloured
    return plain
