"""From a record and a request to the best model: structure, search, then initial state."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wolfid.arrays import Array
from wolfid.filters.model import Model
from wolfid.identification import noise
from wolfid.identification.choice.evidence import RecordEvidence
from wolfid.identification.choice.structure import Structure
from wolfid.identification.experiment import Experiment
from wolfid.identification.fitting.pole_search import PoleSearch, Progress
from wolfid.identification.fitting.problem import Solution, solve_normal
from wolfid.identification.fitting.time_problem import Extras, TimeProblem
from wolfid.identification.onset import Onset
from wolfid.identification.options import Options
from wolfid.identification.outcome import Outcome, find_poles
from wolfid.identification.record import Record
from wolfid.identification.scoring import comparable_mse, state_is_needed


@dataclass(frozen=True, eq=False)
class Estimate:
    """A solution at full precision, on every sample of an experiment."""

    experiment: Experiment
    structure: Structure
    problem: TimeProblem
    solution: Solution

    @staticmethod
    def polished(
        experiment: Experiment, structure: Structure, poles: Array, search: PoleSearch
    ) -> "Estimate":
        has_feedthrough = structure.zeros >= structure.poles
        problem = experiment.problem(structure.delays, has_feedthrough=has_feedthrough)
        solution = search.polish(problem, poles, structure.zeros)
        return Estimate(experiment, structure, problem, solution)

    @property
    def mse(self) -> float:
        return self.solution.cost / self.problem.count * self.experiment.output_scale**2

    def with_every_unknown(self) -> "Estimate":
        """Free the state if the resting levels were fitted, so that intervals allow for them."""
        experiment = self.experiment
        if experiment.extras.state or not (
            experiment.extras.offset and experiment.onset.kind == "moving"
        ):
            return self
        free = experiment.with_free_state()
        problem = free.problem(self.structure.delays)
        return Estimate(
            free, self.structure, problem, problem.solve(self.solution.poles, self.structure.zeros)
        )

    @cached_property
    def model(self) -> Model:
        return self.experiment.model(self.problem, self.solution, self.structure.delays)


def estimate(
    record: Record, onset: Onset, options: Options, progress: Progress
) -> tuple[Model, Estimate, Outcome]:
    """Return the model, the estimate behind it, and the account of the search."""
    experiment = _first_experiment(record, onset, options)
    found, outcome = _searched(experiment, options, progress)
    search = outcome.search
    if not experiment.extras.state:
        if experiment.onset.is_kick or (options.initial, options.offset) == ("zero", "none"):
            return found.model, found, outcome
        if _is_plainly_at_rest(found, search):
            return found.model, found, outcome
        # The start may only have looked like rest, and have misled the search.
        free, free_outcome = _searched(experiment.in_motion(), options, progress)
        if not _needs_state(found, free):
            return found.model, found, outcome
        found, outcome = free, free_outcome
    progress("Settling the initial state", 1.0)
    levels = _resting_levels(found) if options.offset == "auto" else found.experiment.levels
    rested = _rested(found, levels, search)
    if options.initial == "zero" or not _needs_state(rested, found):
        return rested.model, rested, outcome
    return _moved_to(found.model, levels), found, outcome


def _is_plainly_at_rest(found: Estimate, search: PoleSearch) -> bool:
    """Whether a quiet start gave a good model, which a free state does not improve."""
    # In a long record the start is too small a part to explain a poor fit.
    is_sound = found.solution.cost < 0.04 * found.problem.energy or found.problem.count > 50_000
    if found.experiment.onset.kind != "quiet" or not is_sound:
        return False
    free = found.experiment.with_free_state()
    return not _needs_state(
        found, Estimate.polished(free, found.structure, found.solution.poles, search)
    )


def _rested(free: Estimate, levels: Array, search: PoleSearch) -> Estimate:
    """Fit again from rest: at the estimated input levels or, if that is better, at zero."""

    def at(levels: Array, start: Estimate) -> Estimate:
        experiment = free.experiment.at_rest(levels)
        return Estimate.polished(experiment, free.structure, start.solution.poles, search)

    best = at(levels, free)
    if not free.experiment.extras.offset or best.mse <= 1.005 * free.mse or not _is_slow(free):
        return best
    # Where the start matters for long, the levels and the poles depend on each other.
    best = min(best, at(np.zeros(len(levels)), free), key=lambda estimate: estimate.mse)
    for _ in range(3):
        best = min(best, at(_resting_levels(best), best), key=lambda estimate: estimate.mse)
    return best


def _is_slow(found: Estimate) -> bool:
    """Whether a time constant spans a tenth of the longest run or more."""
    decay = 1 - np.abs(found.model.poles).max(initial=0)
    return bool(decay * max(found.experiment.record.lengths) < 10)


def _first_experiment(record: Record, onset: Onset, options: Options) -> Experiment:
    has_offset = options.offset == "auto"
    # An unknown resting input acts as an initial state, so the search is given a free one.
    is_free = onset.kind == "moving" and (options.initial == "auto" or has_offset)
    return Experiment(
        record=record,
        onset=onset,
        levels=onset.levels if has_offset else np.zeros(len(record.inputs)),
        extras=Extras(state=is_free, offset=has_offset, trend=options.detrend),
    )


def _searched(
    experiment: Experiment, options: Options, progress: Progress
) -> tuple[Estimate, Outcome]:
    outcome = find_poles(
        lambda: RecordEvidence(experiment), experiment.search_problem, options, progress
    )
    progress("Refining on all samples", 0.95)
    found = Estimate.polished(experiment, outcome.structure, outcome.best.poles, outcome.search)
    return found, outcome


def _needs_state(rested: Estimate, free: Estimate) -> bool:
    record, structure = free.experiment.record, free.structure
    onset = rested.experiment.onset.kind
    free_mse = comparable_mse(free.mse, record, max(structure.delays))
    # Over a slow response a free state soaks up slight nonlinearity, at the filter's expense.
    is_good = rested.solution.cost < 0.01 * rested.problem.energy
    # The more unknowns it has per sample, the more it can soak up.
    unknowns = len(free.solution.weights) + structure.poles
    bar = 3 * np.exp(15 * unknowns / free.problem.count) * free_mse
    if onset != "moving" and is_good and _is_slow(rested) and rested.mse < bar:
        return False
    return state_is_needed(
        rested.mse,
        free_mse,
        free.problem.residual(free.solution),
        len(record.runs) * max(structure.poles, structure.zeros),
        float(np.var(record.output, where=record.valid)),
        onset != "moving",
    )


def _resting_levels(found: Estimate) -> Array:
    """Return the input levels from which a start at rest best matches the record's start.

    In the steady state only output_offset - gain * input_offset matters, which leaves the input
    offsets free for this. They stay where they are if the start says little about them.
    """
    experiment, model = found.experiment, found.model
    record, scales = experiment.record, experiment.input_scales
    spread = record.inputs.var(axis=1) / scales**2
    gram = np.diag(found.mse / experiment.output_scale**2 / spread)
    right = np.zeros(len(scales))
    steps = [replace(branch, input_offset=-1.0) for branch in model.branches]
    for run in record.runs:
        start = slice(run.start, min(run.stop, run.start + noise.EXCERPT))
        valid = record.valid[start]
        error = record.output[start] - model.simulate(record.inputs[:, start].T)
        transients = np.array(
            [step.dc_gain - step.simulate(np.zeros(len(valid))) for step in steps]
        )
        rows = np.vstack([transients * scales[:, None], error])[:, valid] / experiment.output_scale
        # The offset and the drift were fitted along with some other start, so they are left free.
        baseline = np.vander(np.linspace(-1, 1, len(valid))[valid], 1 + experiment.extras.trend).T
        rows -= solve_normal(baseline @ baseline.T, baseline @ rows.T).T @ baseline
        gram += rows[:-1] @ rows[:-1].T
        right += rows[:-1] @ rows[-1]
    shift = scales * solve_normal(gram, right)
    # Far from both zero and the data, a level is no operating point.
    low, high = record.inputs.min(axis=1), record.inputs.max(axis=1)
    margin = (high - low) / 4
    levels = experiment.levels + shift
    return np.asarray(levels.clip(np.minimum(low - margin, 0), np.maximum(high + margin, 0)))


def _moved_to(model: Model, levels: Array) -> Model:
    """Move the operating point along the steady-state line."""
    rise = sum(
        branch.dc_gain * (level - branch.input_offset)
        for branch, level in zip(model.branches, levels, strict=True)
    )
    return model.replace(input_offset=levels.tolist(), output_offset=model.output_offset + rise)
