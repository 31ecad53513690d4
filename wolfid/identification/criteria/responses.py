"""The weighted error of a complex frequency response."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array, ComplexArray
from wolfid.filters.model import Model
from wolfid.identification.criteria import delays as guessing
from wolfid.identification.criteria.criterion import Criterion, colour_of_modes, radius_limit
from wolfid.identification.data.response import Response
from wolfid.identification.fit import Fit
from wolfid.identification.numerics.correlation import Colour, colour_of
from wolfid.identification.numerics.frequency_domain import FrequencyDomain
from wolfid.identification.numerics.least_squares import held_basis
from wolfid.identification.numerics.realization import realize
from wolfid.identification.structure import Delays

# The most half turns that a delay is taken to give the phase at the highest frequency.
_MOST_TURNS = 8192
# The spacing at this quantile is the finest detail that the frequencies resolve.
_FINEST = 0.05
# Undoing the weights raises no point by more than this.
_MOST_GAIN = 1e3


@dataclass(frozen=True, kw_only=True, eq=False)
class ResponseCriterion(Criterion):
    response: Response

    @cached_property
    def _emphasis(self) -> Array:
        return np.sqrt(self.response.weight)

    @cached_property
    def _peak(self) -> float:
        return float(np.abs(self._emphasis * self.response.output).max())

    @cached_property
    def _target(self) -> ComplexArray:
        return np.asarray(self._emphasis * self.response.output / self._peak)

    @cached_property
    def _spacings(self) -> Array:
        return np.diff(np.unique(self.response.angles))

    @property
    def scale(self) -> float:
        return self._peak * math.sqrt(self.response.count / len(self._target))

    @property
    def gains(self) -> Array:
        return np.array([self._peak])

    @cached_property
    def longest_delay(self) -> int:
        # A longer delay turns the phase too fast for these frequencies to follow.
        turns = _MOST_TURNS / self.response.angles[-1]
        return int(np.pi * min(1 / np.median(self._spacings), turns))

    @cached_property
    def _duration(self) -> float:
        return float(np.pi / max(np.quantile(self._spacings, _FINEST), 1e-9))

    def summary(self, delays: Delays) -> FrequencyDomain:
        angles = self.response.angles
        return FrequencyDomain(
            criterion=self,
            delays=delays,
            angles=angles,
            channels=np.array([self._emphasis * np.exp(-1j * angles * delays[0])]),
            target=self._target,
            inputs=1,
            count=self.response.count,
            duration=self._duration,
            top_angle=float(angles[-1]),
            radius=radius_limit(self._duration),
        )

    def _by_lag(self, rows: ComplexArray) -> tuple[NDArray[np.int64], Array]:
        """Return trial delays, and how each row correlates with the target at them."""
        angles = self.response.angles
        stride = max(1, int(0.5 / angles[-1]))
        lags = np.arange(0, self.longest_delay + 1, stride)
        turn, products = np.exp(1j * angles * stride), rows.conj() * self._target
        sums = np.empty((len(rows), len(lags)))
        for index in range(len(lags)):
            sums[:, index] = products.real.sum(axis=1)
            products *= turn
        return lags, sums

    def guess_delays(self) -> list[Delays]:
        emphasis = np.maximum(self._emphasis, self._emphasis.max() / _MOST_GAIN)
        spans = np.gradient(self.response.angles) / emphasis
        lags, (estimate,) = self._by_lag(spans[None].astype(np.complex128))
        return [(int(lags[k]),) for k in guessing.first_guesses(estimate, len(lags) - 1)]

    def scan_delays(self, fit: Fit) -> list[Delays]:
        (block,) = self.summary((0,)).regressors(fit.denominator, fit.zeros, 1)
        lags, sums = self._by_lag(held_basis(block.rows)[:-1].view(np.complex128))
        return [(int(lags[k]),) for k in guessing.highest_peaks(np.sum(sums**2, axis=0))]

    def colour(self, fit: Fit) -> Colour:
        """Measure how smooth the error is from one frequency to the next."""
        parts = fit.residual.reshape(len(self._target), -1).T
        redundancy = np.mean([colour_of(part.copy()).redundancy for part in parts])
        return colour_of_modes(float(redundancy), fit.problem.count)

    def model(self, fit: Fit) -> Model:
        b, a, sos = realize(fit.denominator, self._peak * fit.taps)
        return Model(b, a, sos=sos, delay=fit.problem.delays, fs=self.response.fs)
