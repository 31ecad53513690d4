"""Whether a record starts at rest, and at which levels."""

from dataclasses import replace

import numpy as np

from wolfid.arrays import Array
from wolfid.filters.curves import with_curves
from wolfid.filters.model import LinearModel
from wolfid.identification.criteria.nuisances import filling
from wolfid.identification.criteria.records import RecordCriterion, criterion_of
from wolfid.identification.data.record import Record, variance_of
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import correlation
from wolfid.identification.numerics.algebra import solve_normal
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import CHOICE, PoleSearch
from wolfid.identification.selection import pricing
from wolfid.identification.selection.chooser import rough_delays
from wolfid.identification.selection.estimate import estimate, refit

# An error from rest under this share of the output's power is rounding.
_ROUNDING = 1e-18
# A start that looked quiet is doubted if it leaves this share of error. In a record of that
# many samples, the start is too small a part to explain a poor fit.
_DOUBTFUL, _LONG = 0.04, 50_000
# A fit of this order shows whether a free state would mend that.
_QUICK_ORDER = 4
# A resting level may lie this share of the input's range outside it, or else at zero.
_BEYOND = 0.25


def first_criterion(record: Record, options: Options) -> RecordCriterion:
    has_offset = options.offset == "auto"
    # An unknown resting input acts as an initial state, so the search is given a free one.
    may_be_free = options.initial == "auto" or has_offset
    return RecordCriterion(
        record=record,
        onset=record.onset,
        levels=record.onset.levels if has_offset else np.zeros(len(record.inputs)),
        has_state=may_be_free and not record.onset.looks_at_rest,
        has_offset=has_offset,
        has_trend=options.detrend,
    )


def estimate_record(criterion: RecordCriterion, options: Options, search: PoleSearch) -> Fit:
    """Estimate, and again with a free state if the start may only have looked like rest."""
    if criterion.summaries.needs_filling:
        with search.progress.part(0.5):
            criterion = replace(criterion, filling=filling(estimate(criterion, options, search)))
    with search.progress.part(0.8):
        fit = estimate(criterion, options, search)
    is_fixed = criterion.onset.is_transient or (options.initial, options.offset) == ("zero", "none")
    if criterion.has_state or is_fixed or _is_plainly_at_rest(fit, options, search):
        return fit
    free = estimate(criterion.in_motion(), options, search)
    return free if _needs_state(fit, free) else fit


def settle_start(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Start from rest if that does as well as a free state, at the levels that suit the record."""
    criterion = criterion_of(fit)
    is_plain = not (
        criterion.noise or len(criterion.outer) or criterion.output_curve or criterion.input_curves
    )
    if not (criterion.has_state and is_plain):
        return fit
    search.progress.report("Settling the initial state")
    levels = _resting_levels(fit) if criterion.has_offset else criterion.levels
    rested = refit(fit, criterion.at_rest(levels), search)
    if options.initial == "zero" or not _needs_state(rested, fit):
        return rested
    # A free state takes up the change, so this moves only the operating point.
    moved = replace(criterion, levels=levels).problem(fit.structure)
    return replace(moved.solve(fit.denominator, fit.zeros), trace=fit.trace)


def state_is_needed(
    record: Record, rest_mse: float, free_residual: Array, skip: int, unknowns: int, doubt: bool
) -> bool:
    """Whether estimating the initial state gains enough. Its residual starts `skip` samples late.

    Rest is preferred, because anyone can reproduce it, but is given up for any gain that is not
    negligible. With `doubt` the gain must be significant too. That is for a record that looks to
    start at rest, where a free state trades off against the filter itself.
    """
    free_mse = _comparable_mse(record, free_residual, skip)
    if rest_mse <= max(free_mse, _ROUNDING * record.variance):
        return False
    if not doubt and rest_mse > (1 + pricing.NEGLIGIBLE) * free_mse:
        return True

    def pays(redundancy: float) -> bool:
        price = pricing.parameter_price(len(free_residual), redundancy, free_mse / record.variance)
        return bool(rest_mse > free_mse * np.exp(price * max(unknowns, 1)))

    # White noise sets the lowest price, which spares most records the test of colour.
    return pays(1.0) and pays(correlation.colour_of(free_residual).redundancy)


def _comparable_mse(record: Record, residual: Array, skip: int) -> float:
    """Scale up an error that skips each run's first samples, if the output varies less without."""
    mse, later = float(residual @ residual) / len(residual), record.valid & record.after(skip)
    if skip == 0 or not later.any():
        return mse
    return mse * max(1.0, record.variance / (variance_of(record.output, later) + 1e-300))


def _needs_state(rested: Fit, free: Fit) -> bool:
    criterion, skip = criterion_of(rested), max(free.problem.delays)
    record, doubt = criterion.record, criterion.onset.looks_at_rest
    residual = (
        free.criterion.scale * free.residual[record.valid[criterion_of(free).posed_samples(free)]]
    )
    unknowns = len(record.runs) * max(free.poles, free.zeros)
    return state_is_needed(record, rested.mse, residual, skip, unknowns, doubt)


def _is_plainly_at_rest(fit: Fit, options: Options, search: PoleSearch) -> bool:
    """Whether a quiet start gave a model that a free state does not improve."""
    criterion = criterion_of(fit)
    freed = replace(criterion, has_state=True)
    if not criterion.onset.is_quiet or _needs_state(fit, refit(fit, freed, search)):
        return False
    if fit.error_share <= _DOUBTFUL or fit.problem.count >= _LONG:
        return True
    # A wrong start spoils poles and delay alike, so only a fresh fit tells it from a disturbance.
    return not options.structure and not _needs_state(fit, _quick_free_fit(fit, options, search))


def _quick_free_fit(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    moving, order = criterion_of(fit).in_motion(), max(fit.poles, _QUICK_ORDER)
    with search.stage(CHOICE):
        delays = options.delays or rough_delays(moving, options, search)
        quick = search.settle(search.linear_start(moving.summary(delays), order, order))
    return moving.problem(quick.structure).solve(quick.denominator, quick.zeros)


def _resting_levels(fit: Fit) -> Array:
    """Return the input levels from which a start at rest best matches the record's start.

    In the steady state only output_offset - gain * input_offset matters, which leaves the input
    offsets free for this. They stay where they are if the start says little about them.
    """
    criterion = criterion_of(fit)
    record, scales = criterion.record, criterion.input_scales
    gram = np.diag(fit.mse / criterion.scale**2 * scales**2 / record.inputs.var(axis=1))
    right = np.zeros(len(scales))
    for run in record.runs:
        start = slice(run.start, min(run.stop, run.start + correlation.EXCERPT))
        rows = _start_rows(with_curves(fit.model).linear, record, start, scales) / criterion.scale
        # The offset and the drift were fitted along with some other start, so they are left free.
        time = np.linspace(-1, 1, start.stop - start.start)[record.valid[start]]
        baseline = np.vander(time, 1 + criterion.has_trend).T
        rows -= solve_normal(baseline @ baseline.T, baseline @ rows.T).T @ baseline
        gram += rows[:-1] @ rows[:-1].T
        right += rows[:-1] @ rows[-1]
    levels = criterion.levels + scales * solve_normal(gram, right)
    low, high = record.inputs.min(axis=1), record.inputs.max(axis=1)
    margin = _BEYOND * (high - low)
    return np.asarray(levels.clip(np.minimum(low - margin, 0), np.maximum(high + margin, 0)))


def _start_rows(model: LinearModel, record: Record, start: slice, scales: Array) -> Array:
    """Return how each input's resting level shows in a start, and then the error there."""
    error = record.output[start] - model.simulate(record.inputs[:, start].T)
    steps = [replace(branch, input_offset=-1.0) for branch in model.branches]
    transients = np.array([step.dc_gain - step.simulate(np.zeros(len(error))) for step in steps])
    return np.vstack([transients * scales[:, None], error])[:, record.valid[start]]
