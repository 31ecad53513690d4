"""A recording or a frequency response, as the choice of structure sees it."""

from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array, ComplexArray
from wolfid.filters.model import Model
from wolfid.identification import noise
from wolfid.identification.choice import delays as guessing
from wolfid.identification.experiment import Delays, Experiment
from wolfid.identification.fitting.problem import Problem, Solution, held_basis
from wolfid.identification.fitting.spectrum_problem import SpectrumProblem
from wolfid.identification.fitting.time_problem import TimeProblem
from wolfid.identification.onset import is_pulse
from wolfid.identification.realization import realize

# The most half turns that a delay is taken to give the phase at the highest frequency.
_MOST_TURNS = 8192
_FEWEST_EFFECTIVE = 40


class Evidence(Protocol):
    """Data that can be fitted at any delays, with costs that compare across them."""

    longest_delay: int
    #: The step to which the target was rounded, or 0.
    resolution: float

    def problem(self, delays: Delays) -> Problem: ...

    def guess_delays(self) -> list[Delays]: ...

    def scan_delays(self, delays: Delays, solution: Solution) -> list[Delays]:
        """Return other delays that promise to suit the solution's poles."""

    def focus(self, delays: Delays) -> None:
        """Learn roughly where the delays lie. Earlier costs may not compare with later ones."""

    def colour(self, delays: Delays, solution: Solution) -> noise.Colour: ...


class RecordEvidence:
    """Poses every delay on the same output samples, so that the costs compare."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        record = experiment.record
        longest_run = record.longest_run
        span = noise.excerpt(experiment.target[longest_run])
        self._output = experiment.target[longest_run][span]
        inputs = record.inputs[:, longest_run][:, span] - experiment.levels[:, None]
        self._inputs = np.ascontiguousarray(inputs / experiment.input_scales[:, None])
        # From rest a late response is plain to see; in motion, what precedes it is lost.
        is_at_rest = not experiment.extras.state and experiment.onset.kind != "cold"
        self.longest_delay = int(len(self._output) * (0.9 if is_at_rest else 1 / 3))
        levels = np.unique(self._output[record.valid[longest_run][span]])
        is_coarse = 2 < len(levels) < len(self._output) / 4
        self.resolution = float(np.diff(levels).min()) if is_coarse else 0.0
        self._is_pulse = is_pulse(self._inputs)
        self._skip = 0
        self._posed = lru_cache(maxsize=256)(experiment.search_problem)

    def problem(self, delays: Delays) -> Problem:
        problem = self._posed(delays, self._skip)
        # At the usual limit an integrator leaks, and a second pole would pay by mending that.
        problem.radius = max(problem.radius, 1 - max(0.002 / problem.duration, 1e-7))
        return problem

    def guess_delays(self) -> list[Delays]:
        guesses = []
        for u in self._inputs:
            y = self._output
            if not self._experiment.extras.state:
                # Show the moment at which a record from rest begins.
                u, y = np.append(0, u), np.append(y[0] * self._experiment.extras.offset, y)
            estimate = guessing.impulse_estimate(u, y)
            guesses.append(guessing.first_guesses(estimate, self.longest_delay))
        ranks = range(max(len(lags) for lags in guesses))
        return [tuple(lags[min(rank, len(lags) - 1)] for lags in guesses) for rank in ranks]

    def scan_delays(self, delays: Delays, solution: Solution) -> list[Delays]:
        taps = solution.zeros + 1
        return [
            (*delays[:index], lag, *delays[index + 1 :])
            for index, u in enumerate(self._inputs)
            for lag in guessing.scan(u, self._output, solution.poles, taps, self.longest_delay)
        ]

    def focus(self, delays: Delays) -> None:
        margin = min(8 + max(delays) // 4, min(self._experiment.record.lengths) // 20)
        self._skip = max(delays) + margin

    def colour(self, delays: Delays, solution: Solution) -> noise.Colour:
        problem = self.problem(delays)
        if not isinstance(problem, TimeProblem):
            problem = self._experiment.problem(delays, self._skip)
            solution = problem.solve(solution.poles, solution.zeros)
        colour = noise.colour_of(problem.residual(solution))
        if not self._is_pulse:
            return colour
        # After a pulse a missed mode rings freely, so being predictable does not make it noise.
        return _without_tones(colour.redundancy, problem.count)


class ResponseEvidence:
    """A frequency response at rising angles, with weights whose mean is 1."""

    def __init__(self, angles: Array, response: ComplexArray, weights: Array) -> None:
        self.angles, self.weights, self._emphasis = angles, weights, np.sqrt(weights)
        self.scale = float(np.abs(self._emphasis * response).max())
        self._target = self._emphasis * response / self.scale
        self.resolution = 0.0
        spacings = np.diff(np.unique(angles))
        self._duration = float(np.pi / max(np.quantile(spacings, 0.05), 1e-9))
        # A longer delay turns the phase too fast for these frequencies to follow.
        self.longest_delay = int(min(np.pi / np.median(spacings), _MOST_TURNS * np.pi / angles[-1]))

    def problem(self, delays: Delays) -> SpectrumProblem:
        channel = self._emphasis * np.exp(-1j * self.angles * delays[0])
        return SpectrumProblem(
            self.angles,
            channel[None],
            self._target,
            inputs=1,
            duration=self._duration,
            count=2 * len(self.angles),
        )

    def model(self, solution: Solution, delays: Delays) -> Model:
        b, a, sos = realize(solution.poles, self.scale * solution.weights[None])
        return Model(b, a, sos=sos, delay=delays)

    def _by_lag(self, rows: ComplexArray) -> tuple[NDArray[np.int64], Array]:
        """Return trial delays, and how each row correlates with the target at them."""
        stride = max(1, int(0.5 / self.angles[-1]))
        lags = np.arange(0, self.longest_delay + 1, stride)
        turn, products = np.exp(1j * self.angles * stride), rows.conj() * self._target
        sums = np.empty((len(rows), len(lags)))
        for index in range(len(lags)):
            sums[:, index] = products.real.sum(axis=1)
            products *= turn
        return lags, sums

    def guess_delays(self) -> list[Delays]:
        spans = np.gradient(self.angles) / np.maximum(self._emphasis, 1e-3 * self._emphasis.max())
        lags, (estimate,) = self._by_lag(spans[None].astype(np.complex128))
        return [(int(lags[k]),) for k in guessing.first_guesses(estimate, len(lags) - 1)]

    def scan_delays(self, delays: Delays, solution: Solution) -> list[Delays]:
        taps = next(self.problem((0,)).regressors(solution.poles, solution.zeros))
        lags, sums = self._by_lag(held_basis(taps)[:-1].view(np.complex128))
        return [(int(lags[k]),) for k in guessing.highest_peaks(np.sum(sums**2, axis=0))]

    def focus(self, delays: Delays) -> None:
        """Every delay is fitted at the same frequencies, so there is nothing to arrange."""

    def colour(self, delays: Delays, solution: Solution) -> noise.Colour:
        """Measure how smooth the error is from one frequency to the next."""
        rows = next(self.problem(delays).jacobian(solution.poles, solution.zeros, solution.weights))
        parts = [noise.colour_of(rows[-1, first::2].copy()) for first in (0, 1)]
        redundancy = float(np.mean([part.redundancy for part in parts]))
        return _without_tones(redundancy, rows.shape[1])


def _without_tones(redundancy: float, count: int) -> noise.Colour:
    """Where an error's smoothness is mostly missed modes, it must not price them out."""
    return noise.Colour(redundancy=max(1.0, min(redundancy, count / _FEWEST_EFFECTIVE)))
