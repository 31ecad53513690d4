"""The error of a record's simulation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.filters.model import Model
from wolfid.identification.criteria import delays as guessing
from wolfid.identification.criteria.criterion import Criterion, colour_of_modes, radius_limit
from wolfid.identification.data.onset import Onset, is_pulse
from wolfid.identification.data.record import Record, joined
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import correlation
from wolfid.identification.numerics.condensing import Condenser
from wolfid.identification.numerics.least_squares import LeastSquares
from wolfid.identification.numerics.realization import realize
from wolfid.identification.numerics.time_domain import TimeDomain
from wolfid.identification.structure import Delays, Structure

# Longer records are searched through a summary.
_LONGEST_PLAIN = 6000
# A summary needs its gaps filled, by a first model from a stretch of this many samples.
_PILOT = 2**14
# From rest a late response is plain to see. In motion, the samples before it are lost.
_LATEST_AT_REST, _LATEST_IN_MOTION = 0.9, 1 / 3
# Compared delays may exceed the guess by these samples and this share of it, but by no more
# than that share of a run.
_MARGIN, _MARGIN_OF_DELAY, _MARGIN_OF_RUN = 8, 0.25, 0.05
# While structures are compared, a time constant may be this many records long, up to that many
# samples. At the usual limit an integrator leaks, and a second pole would pay by mending that.
_COMPARED_LENGTHS, _COMPARED_SAMPLES = 500, 1e7
# An output is coarsely rounded if each of its levels comes up this many times on average.
_REPEATS = 4
# A run has settled if, in this share at its end, the inputs are this close to rest, and the
# output is this many standard deviations from where it began.
_ENDING, _UNDRIVEN, _RETURNED = 0.02, 0.01, 0.05
# Offsets under this share of their signal's size are rounding error.
_DUST = 1e-13


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordCriterion(Criterion):
    """A record, the treatment of its start, and what is estimated besides the filter."""

    record: Record
    onset: Onset
    #: Where the inputs are measured from.
    levels: Array
    has_state: bool = False
    has_offset: bool = False
    has_trend: bool = False
    #: The output, with an earlier model's values in the gaps.
    filling: Array | None = None
    #: With a free state, each run starts this many samples late. None means the longest delay.
    skip: int | None = None

    def at_rest(self, levels: Array) -> Self:
        return replace(self, levels=levels, has_state=False)

    def in_motion(self) -> Self:
        """Free the state, and measure the inputs from their means if there are offsets."""
        levels = self.record.inputs.mean(axis=1) if self.has_offset else self.levels
        return replace(self, has_state=True, levels=levels, onset=Onset.in_motion(levels))

    def comparing(self, delays: Delays | None = None) -> Self:
        if delays is None:
            return replace(self, skip=0)
        margin = _MARGIN + _MARGIN_OF_DELAY * max(delays), _MARGIN_OF_RUN * min(self.record.lengths)
        return replace(self, skip=max(delays) + int(min(margin)))

    @property
    def needs_filling(self) -> bool:
        """Whether the summary is only a stretch of the record, for want of values in the gaps."""
        return self._lacks_filling and len(self._target) > _PILOT

    def filled_by(self, fit: Fit) -> Self:
        """Fill the gaps with the output of a fit to the exact problem."""
        assert isinstance(fit.problem, TimeDomain)
        fitted = fit.problem.combined(fit.denominator, fit.zeros, fit.coefficients)
        output, is_fitted = self.record.filled_output.copy(), self._posed_samples(fit)
        output[is_fitted] = self._centre + self.scale * fitted
        return replace(self, filling=np.where(self.record.valid, self.record.output, output))

    def counted_errors(self, fit: Fit) -> Array:
        """Return the errors of a fit to the exact problem, in the output's units, without gaps."""
        return self.scale * fit.residual[self.record.valid[self._posed_samples(fit)]]

    def _posed_samples(self, fit: Fit) -> Mask:
        return self.record.after(self._skip_at(fit.problem.delays))

    @property
    def _lacks_filling(self) -> bool:
        return self.filling is None and not self.record.valid.all()

    @cached_property
    def input_scales(self) -> Array:
        ends = self.record.inputs.min(axis=1), self.record.inputs.max(axis=1)
        return np.asarray(np.abs(np.array(ends) - self.levels).max(axis=0))

    @cached_property
    def _centre(self) -> float:
        if not self.has_offset:
            return 0.0
        output = self.record.filled_output
        return float(output[0] if self.onset.is_transient else output.mean())

    @cached_property
    def scale(self) -> float:
        output = self.record.filled_output
        return float(max(abs(output.min() - self._centre), abs(output.max() - self._centre)))

    @property
    def gains(self) -> Array:
        return self.scale / self.input_scales

    @cached_property
    def _target(self) -> Array:
        output = self.record.filled_output if self.filling is None else self.filling
        return (output - self._centre) / self.scale

    def _skip_at(self, delays: Delays) -> int:
        """With an unknown state, the first outputs answer inputs from before the record."""
        return 0 if not self.has_state else max(delays) if self.skip is None else self.skip

    def problem(self, structure: Structure) -> TimeDomain:
        return self._posed(structure.delays, self.record.runs, structure.zeros >= structure.poles)

    def _posed(self, delays: Delays, runs: list[slice], may_jump: bool = False) -> TimeDomain:
        """Pose some runs. `may_jump` says that the numerator can pass an input straight on."""
        skip = self._skip_at(delays)
        runs = [run for run in runs if run.stop - run.start > skip]
        parts = [slice(run.start + skip, run.stop) for run in runs]
        edges = np.cumsum([0, *(part.stop - part.start for part in parts)]).tolist()
        signals, impulse = np.zeros((len(delays), edges[-1])), np.zeros(edges[-1])
        impulse[edges[:-1]] = 1.0
        for row, delay in enumerate(delays):
            for run, stop in zip(runs, edges[1:], strict=True):
                source = self.record.inputs[row, run]
                arrived = source[max(skip - delay, 0) : max(len(source) - delay, 0)]
                place = signals[row, stop - len(arrived) : stop]
                np.subtract(arrived, self.levels[row], out=place)
                place /= self.input_scales[row]
        # A jump at the first sample cannot be told from an offset, so that sample is the offset.
        is_pinned = self.onset.is_constant and min(delays) == 0 and may_jump
        constant, weight = np.broadcast_to(1.0, edges[-1]), self.record.weight
        ramps = [np.arange(n) / n for n in np.diff(edges)] if self.has_trend else []
        weight = joined([weight[part] for part in parts])
        return TimeDomain(
            criterion=self,
            delays=delays,
            signals=signals,
            target=joined([self._target[part] for part in parts]),
            weight=weight,
            edges=edges,
            impulse=impulse,
            shared=[constant] * (self.has_offset and not is_pinned and not self.has_trend),
            per_run=[constant, joined(ramps)] if self.has_trend else [],
            inputs=len(delays),
            states=len(runs) * self.has_state,
            count=int(np.count_nonzero(weight)),
            duration=(duration := float(np.diff(edges).max())),
            radius=self._radius(duration),
        )

    def _radius(self, duration: float) -> float:
        if self.skip is None:
            return radius_limit(duration)
        slowest = min(_COMPARED_LENGTHS * duration, _COMPARED_SAMPLES)
        return max(radius_limit(duration), 1 - 1 / slowest)

    def summary(self, delays: Delays) -> LeastSquares:
        return self._summaries(delays)

    @cached_property
    def _summaries(self) -> Callable[[Delays], LeastSquares]:
        return lru_cache(maxsize=256)(self._summarized)

    def _summarized(self, delays: Delays) -> LeastSquares:
        problem = self._posed(delays, self.record.runs, may_jump=self.skip is not None)
        if len(problem.target) <= (_PILOT if self._lacks_filling else _LONGEST_PLAIN):
            return problem
        if self._lacks_filling:
            return self._pilot(problem)
        skip = self._skip_at(delays)
        if skip not in self._condensers:
            self._condensers[skip] = Condenser(problem, settles=self._settles)
        return self._condensers[skip](problem)

    @cached_property
    def _condensers(self) -> dict[int, Condenser]:
        return {}

    def _pilot(self, problem: TimeDomain) -> TimeDomain:
        """Return the stretch in which the samples that count move most, from its own state."""
        span = correlation.excerpt(problem.target * problem.weight, _PILOT)
        if self.onset.is_transient:
            span = slice(0, _PILOT)
        edges = np.unique(np.clip(problem.edges, span.start, span.stop)) - span.start
        impulse, weight = np.zeros(_PILOT), problem.weight[span]
        impulse[edges[:-1]] = 1.0
        return replace(
            problem,
            signals=problem.signals[:, span],
            target=problem.target[span],
            weight=weight,
            edges=edges.tolist(),
            impulse=impulse,
            shared=[term[span] for term in problem.shared],
            per_run=[term[span] for term in problem.per_run],
            states=(len(edges) - 1) * (self.has_state or span.start > 0),
            count=int(np.count_nonzero(weight)),
        )

    @cached_property
    def _settles(self) -> bool:
        """Whether the record is one transient, or every run ends as quietly as it began."""
        if self.onset.is_transient or self.has_state or not self.onset.is_quiet:
            return self.onset.is_transient
        for run in self.record.runs:
            length = max(1, int(_ENDING * (run.stop - run.start)))
            ending, output = self.record.inputs[:, run][:, -length:], self._target[run]
            is_driven = np.abs(ending.T - self.levels) > _UNDRIVEN * self.input_scales
            shift = np.abs(output[-length:] - output[0]).mean()
            if is_driven.any() or shift > _RETURNED * output.std():
                return False
        return True

    @cached_property
    def _excerpt(self) -> tuple[Array, Array]:
        """The inputs and the output in which delays are sought."""
        run = self.record.longest_run
        span = correlation.excerpt(self._target[run])
        inputs = self.record.inputs[:, run][:, span] - self.levels[:, None]
        return np.ascontiguousarray(inputs / self.input_scales[:, None]), self._target[run][span]

    @property
    def longest_delay(self) -> int:
        is_at_rest = not self.has_state and (self.onset.is_quiet or not self.onset.looks_at_rest)
        return int(len(self._excerpt[1]) * (_LATEST_AT_REST if is_at_rest else _LATEST_IN_MOTION))

    @cached_property
    def resolution(self) -> float:
        known = self._target[: correlation.EXCERPT][self.record.valid[: correlation.EXCERPT]]
        levels = np.unique(known)
        return float(np.diff(levels).min()) if 2 < len(levels) < len(known) / _REPEATS else 0.0

    def guess_delays(self) -> list[Delays]:
        guesses = []
        for u in self._excerpt[0]:
            y = self._excerpt[1]
            if not self.has_state:
                # Show the moment at which a record from rest begins.
                u, y = np.append(0, u), np.append(y[0] * self.has_offset, y)
            estimate = guessing.impulse_estimate(u, y)
            guesses.append(guessing.first_guesses(estimate, self.longest_delay))
        ranks = range(max(len(lags) for lags in guesses))
        return [tuple(lags[min(rank, len(lags) - 1)] for lags in guesses) for rank in ranks]

    def scan_delays(self, fit: Fit) -> list[Delays]:
        (inputs, y), delays = self._excerpt, fit.problem.delays
        return [
            (*delays[:index], lag, *delays[index + 1 :])
            for index, u in enumerate(inputs)
            for lag in guessing.scan(u, y, fit.denominator, fit.zeros + 1, self.longest_delay)
        ]

    @cached_property
    def _is_pulse(self) -> bool:
        return is_pulse(self._excerpt[0])

    def colour(self, fit: Fit) -> correlation.Colour:
        if not isinstance(fit.problem, TimeDomain):
            fit = self.problem(fit.structure).solve(fit.denominator, fit.zeros)
        colour = correlation.colour_of(fit.residual)
        # After a pulse a missed mode rings freely, so being predictable does not make it noise.
        return colour_of_modes(colour.redundancy, fit.problem.count) if self._is_pulse else colour

    def model(self, fit: Fit) -> Model:
        baseline = fit.coefficients[sum(fit.problem.taps(fit.poles, fit.zeros)) :]
        offset = baseline[0] if self.has_offset and len(baseline) else 0.0
        b, a, sos = realize(fit.denominator, fit.taps * self.gains[:, None])
        return Model(
            b,
            a,
            sos=sos,
            delay=fit.problem.delays,
            fs=self.record.fs,
            input_offset=_without_dust(self.levels, self.input_scales).tolist(),
            output_offset=float(_without_dust(self._centre + self.scale * offset, self.scale)),
        )


def criterion_of(fit: Fit) -> RecordCriterion:
    """Return the criterion of a fit to a record."""
    assert isinstance(fit.criterion, RecordCriterion)
    return fit.criterion


def _without_dust(offsets: Array | float, scales: Array | float) -> Array:
    return np.where(np.abs(offsets) < _DUST * scales, 0.0, offsets)
