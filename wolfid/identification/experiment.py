"""A record in standard units, from which the problems to solve are posed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wolfid.arrays import Array
from wolfid.filters.model import Model
from wolfid.identification.fitting.condensing import condensed
from wolfid.identification.fitting.problem import Problem, Solution
from wolfid.identification.fitting.time_problem import Extras, TimeProblem
from wolfid.identification.onset import Onset
from wolfid.identification.realization import realize
from wolfid.identification.record import Record, joined

Delays = tuple[int, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Experiment:
    """A record, the level at which its inputs rest, and what is estimated besides the filter."""

    record: Record
    onset: Onset
    levels: Array
    extras: Extras

    @cached_property
    def input_scales(self) -> Array:
        ends = self.record.inputs.min(axis=1), self.record.inputs.max(axis=1)
        return np.asarray(np.abs(np.array(ends) - self.levels).max(axis=0))

    @cached_property
    def output_centre(self) -> float:
        if not self.extras.offset:
            return 0.0
        known = self.record.output[self.record.valid]
        return float(known[0] if self.onset.is_kick else known.mean())

    @cached_property
    def output_scale(self) -> float:
        ends = np.nanmin(self.record.output), np.nanmax(self.record.output)
        return float(np.abs(np.array(ends) - self.output_centre).max())

    @cached_property
    def target(self) -> Array:
        return (self.record.filled_output() - self.output_centre) / self.output_scale

    @cached_property
    def _settles(self) -> bool:
        """Whether the record is one kick, or every run ends as quietly as it began."""
        if self.onset.is_kick or self.extras.state or self.onset.kind != "quiet":
            return self.onset.is_kick
        for run in self.record.runs:
            length = max(1, (run.stop - run.start) // 50)
            ending, output = self.record.inputs[:, run][:, -length:], self.target[run]
            is_driven = np.abs(ending.T - self.levels) > 0.01 * self.input_scales
            if is_driven.any() or np.abs(output[-length:] - output[0]).mean() > 0.05 * np.std(
                output
            ):
                return False
        return True

    def at_rest(self, levels: Array) -> Experiment:
        return replace(self, levels=levels, extras=replace(self.extras, state=False))

    def with_free_state(self) -> Experiment:
        return replace(self, extras=replace(self.extras, state=True))

    def in_motion(self) -> Experiment:
        """Free the state, and measure the inputs from their means if there are offsets."""
        levels = self.record.inputs.mean(axis=1) if self.extras.offset else self.levels
        return replace(self.with_free_state(), levels=levels, onset=Onset("moving", levels))

    def problem(
        self, delays: Delays, skip: int | None = None, *, has_feedthrough: bool = False
    ) -> TimeProblem:
        """Pose the fit at some delays.

        With an unknown state the first outputs answer inputs from before the record, so each
        run starts `skip` samples late: by default, the longest delay. `has_feedthrough` says
        that the numerator is long enough to pass the input straight on.
        """
        skip = 0 if not self.extras.state else max(delays) if skip is None else skip
        runs = [run for run in self.record.runs if run.stop - run.start > skip]
        edges = np.cumsum([0, *(run.stop - run.start - skip for run in runs)]).tolist()
        signals = np.zeros((len(delays), edges[-1]))
        for row, delay in enumerate(delays):
            for run, stop in zip(runs, edges[1:], strict=True):
                source = self.record.inputs[row, run]
                arrived = source[max(skip - delay, 0) : max(len(source) - delay, 0)]
                place = signals[row, stop - len(arrived) : stop]
                np.subtract(arrived, self.levels[row], out=place)
                place /= self.input_scales[row]
        parts = [slice(run.start + skip, run.stop) for run in runs]
        target = joined([self.target[part] for part in parts])
        valid = joined([self.record.valid[part] for part in parts])
        extras = self.extras
        if self.onset.kind == "step" and has_feedthrough and min(delays) == 0:
            # An instant jump cannot be told from an offset, so the first sample is the offset.
            extras = replace(extras, offset=False)
        return TimeProblem(signals, target, valid, edges, extras)

    def search_problem(self, delays: Delays, skip: int | None = None) -> Problem:
        return condensed(self.problem(delays, skip), settles=self._settles)

    def model(self, problem: TimeProblem, solution: Solution, delays: Delays) -> Model:
        """Return the solution in the record's own units."""
        baseline = sum(problem.taps(len(solution.poles), solution.zeros))
        offset = solution.weights[baseline] if problem.extras.offset else 0.0
        taps = solution.weights[: len(delays) * (solution.zeros + 1)].reshape(len(delays), -1)
        b, a, sos = realize(solution.poles, taps * self.output_scale / self.input_scales[:, None])
        return Model(
            b,
            a,
            sos=sos,
            delay=delays,
            fs=self.record.fs,
            input_offset=_without_dust(self.levels, self.input_scales).tolist(),
            output_offset=float(
                _without_dust(self.output_centre + self.output_scale * offset, self.output_scale)
            ),
        )


def _without_dust(offsets: Array | float, scales: Array | float) -> Array:
    return np.where(np.abs(offsets) < 1e-13 * scales, 0.0, offsets)
