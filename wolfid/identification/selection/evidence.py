"""Whether the evidence favours a noise model over the plain simulation error."""

from dataclasses import replace

import numpy as np
from numpy import fft

from wolfid.filters.curves import with_curves
from wolfid.identification.criteria import nuisances
from wolfid.identification.criteria.free_run import FreeRun
from wolfid.identification.criteria.noise import (
    orthonormal,
)
from wolfid.identification.criteria.records import RecordCriterion, criterion_of, on_excerpt
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import correlation, denominators
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import pricing
from wolfid.identification.selection.chooser import MOST_CLIMBED_POLES
from wolfid.identification.selection.disturbance import (
    EXCERPT,
    estimate_coloured,
    reach_of,
    reestimated,
)
from wolfid.identification.selection.feedback import (
    has_two_levels,
    hints_at_feedback,
    is_answered,
    is_designed,
    is_only_smeared,
)

# An input is one step if that holds this share of its moves.
_ONE_STEP = 0.8
# An error is coloured if its past predicts this share of it, or it is this redundant.
_PREDICTABLE, _REDUNDANT = 0.1, 2.0
# Slow poles may have whitened the error by following drift if the record spans under this many of
# their time constants.
_SLOW = 20
# An error under this share of the output's power is too slight to mislead a fit much.
_SLIGHT = 0.002
# The mild noise model takes the disturbance to hold this share of white noise.
_MILD = 0.1
# The noise's spectrum is smoothed over this many bins.
_SMOOTHING = 7
# Models whose simulations differ by under this share are the same, and the plain one is kept.
_SAME = 0.02
# Fitting n smooth terms leaves about 1/n of a random walk's energy. A plain fit that leaves this
# many times less has found something real.
_MOST_SOAKED = 4
# A noise model must predict within this factor of what the plain fit's own error allows, or
# within that one if the plain fit's poles outlast the record.
_AS_WELL, _FAR_WORSE = 1.05, 1.25
# An error's size depends on the input if the input explains this share of it, and that many
# times what chance does with one feature.
_DEPENDENT, _BEYOND_CHANCE = 0.03, 40
# A direct path matters if the error grows by this share without it.
_MATTERS = 0.02
# In a long record it is enough to gain this many samples' worth of error: five deviations.
_CLEAR = 25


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
    return lasting > 1 or (lasting == 1 and pricing.has_zero_at_one(fit))


def leaves_room_for_feedback(plain: Fit) -> bool:
    """Feedback biases a fit through the disturbance, so a close one without slow poles is right.

    What foretells the input there is rather the slight lead of a log that was averaged.
    """
    decays = pricing.decays_of(plain, denominators.roots_of(plain.denominator))
    return plain.error_share > _SLIGHT or bool((decays < _SLOW).any())


def shows_feedback(fit: Fit) -> bool:
    """Whether an input answers the fit's error."""
    criterion = criterion_of(fit)
    if fit.is_exact or criterion.onset.is_transient or is_only_smeared(criterion.record):
        return False
    span = correlation.excerpt(fit.residual, EXCERPT)
    inputs = criterion.standard_inputs[:, criterion.posed_samples(fit)][:, span]
    errors = correlation.whitened(fit.residual[span])
    return is_answered(errors, inputs) and not is_designed(criterion.record)


def depends_on_input(fit: Fit) -> bool:
    """Whether the error grows and shrinks with what the input does, as no disturbance would."""
    fit = on_excerpt(fit, EXCERPT)
    part = criterion_of(fit)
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
    # That test is blind if the gap is nearly all of the error, and so passes for noise.
    soaked = _MOST_SOAKED * freedom * (error @ error - gain) < error @ error
    # An integrator's drift is smoother than a random walk, and easier to soak up.
    soaked &= not pricing.lasting_poles(plain)
    return float(gap.std() / (second.std() + 1e-300)), bool(gain**2 > limit * variance or soaked)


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
        not is_misfit and (is_coloured(plain) or _has_slow_tail(plain) or shows_feedback(plain))
    )


def _has_slow_tail(fit: Fit) -> bool:
    """Whether a pole is slow enough to follow drift, and others can stand for the plant."""
    gap = np.abs(1 - denominators.roots_of(fit.denominator)).min(initial=1)
    is_slow = gap * fit.problem.duration < _SLOW and fit.error_share > _SLIGHT
    return bool(is_slow and min(fit.poles - 1, fit.zeros) > 0)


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
    if (
        options.delays
        or not paths[strongest]
        or has_two_levels(criterion.standard_inputs[strongest])
    ):
        return None
    fed_back = reestimated(replace(criterion, is_fed_back=True), options, search)
    gain = with_curves(fed_back.model).linear.branches[strongest].integral_gain
    is_needed = fed_back.mse / coloured.mse - 1 > min(_MATTERS, _CLEAR / coloured.problem.count)
    return fed_back if is_needed and paths[strongest] * gain < 0 else None


def _is_outpredicted(coloured: Fit, plain: Fit, factor: float = _AS_WELL) -> bool:
    """Whether the plain fit, with its own error whitened, is the likelier by BIC."""
    spare = max(
        len(plain.coefficients) + plain.poles - len(coloured.coefficients) - coloured.poles, 0
    )
    allowance = factor * np.exp(spare * pricing.price_at(plain, coloured=False))
    return bool(coloured.mse > allowance * plain.mse * plain.colour.innovation)


def model_noise(plain: Fit, options: Options, search: PoleSearch) -> Fit:
    """Return the fit with a noise model if the evidence favours that, and otherwise `plain`."""
    criterion = criterion_of(plain)
    may_be_in_loop = leaves_room_for_feedback(plain) or options.noise == "coloured"
    if may_be_in_loop and shows_feedback(plain):
        return estimate_coloured(replace(criterion, is_fed_back=True), options, search)
    if options.noise == "coloured":
        coloured = estimate_coloured(criterion, options, search, plain)
        return _in_loop(coloured, options, search) or coloured
    if _loses_lead_in(criterion):
        return plain
    is_plain_sound = not imitates_disturbance(plain)

    def agrees(fit: Fit) -> bool:
        return _compared(plain, fit)[0] < _SAME

    for floor in (0.0, _MILD):
        search.progress.report("Modelling the disturbance")
        with search.progress.part(0.6):
            coloured = estimate_coloured(criterion, options, search, plain, floor, agrees)
        noise = criterion_of(coloured).noise
        if not (noise and noise.spans):
            break
        gap, is_misfit = _compared(plain, coloured)
        if gap < _SAME:
            break
        # Under feedback the plain fit always simulates better, and is wrong for that reason.
        if may_be_in_loop and not floor and (fed_back := _in_loop(coloured, options, search)):
            return fed_back
        if not is_plain_sound and not _is_outpredicted(coloured, plain, _FAR_WORSE):
            return coloured
        if (not floor and _is_outpredicted(coloured, plain)) or depends_on_input(coloured):
            break
        if not is_misfit:
            return coloured
    return plain
