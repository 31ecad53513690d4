"""Standard errors of an analogue fit, whose parameters are those of the bilinear map."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, ComplexArray
from wolfid.filters import sections
from wolfid.filters.analogue import resampled
from wolfid.identification.criteria.responses import criterion_of
from wolfid.identification.diagnostics.uncertainty import Uncertainty
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators

# Slopes are measured over the first of these shares of a standard error that stays stable.
_SHARES = 1e-3, -1e-3, 1e-6, -1e-6, 1e-9, -1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class AnalogueUncertainty(Uncertainty):
    _fit: Fit = field(repr=False)

    @staticmethod
    def around(mapped: Uncertainty, fit: Fit) -> AnalogueUncertainty:
        known = {one.name: getattr(mapped, one.name) for one in fields(mapped)}
        return AnalogueUncertainty(**known, _fit=fit)

    @property
    def _centre(self) -> float:
        """The centre of the map, in radians per sample of the filter."""
        centre = criterion_of(self._fit).response.centre
        assert centre is not None
        return 2 * np.pi * centre / (self._model.fs or 1)

    def _rates(self, roots: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        return self._centre * (roots - 1) / (roots + 1), 2 * self._centre / (roots + 1) ** 2

    @property
    def poles(self) -> Array:
        roots, slopes = self._root_slopes()
        rates, stretches = self._rates(roots)
        errors, places = self._spread(slopes * stretches * np.exp(rates)), np.exp(rates)
        if self._integrators > 0:
            errors, places = np.append(errors, 0), np.append(places, 1)
        return np.array([errors[np.abs(places - pole).argmin()] for pole in self._model.poles])

    @property
    def _integrators(self) -> int:
        return criterion_of(self._fit).integrators

    @property
    def slopes(self) -> tuple[float, ...] | None:
        if self._integrators <= 0:
            return None
        (error,), _ = self._band_of_rest(np.zeros(1))
        return (float(error * (self._centre * (self._model.fs or 1)) ** self._integrators),)

    def band(
        self,
        frequencies: ArrayLike | None = None,
        input: int = 0,
        *,
        angles: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        ratios = self._angles(frequencies, angles) / self._centre
        size, turn = self._band_of_rest(2 * np.arctan(ratios), input)
        with np.errstate(divide="ignore", invalid="ignore"):
            return size * np.abs(ratios) ** -self._integrators, turn

    def _band_of_rest(self, mapped: Array, input: int = 0) -> tuple[Array, Array]:
        """Return the band of the system without the roots that are held at s = 0."""
        size, turn = super().band(input=input, angles=mapped)
        return size * (2 * np.cos(mapped / 2)) ** (self._fit.poles - self._fit.zeros), turn

    @property
    def a(self) -> Array:
        return self._of_coefficients[: len(self._model.a)]

    @property
    def b(self) -> Array:
        return self._of_coefficients[len(self._model.a) :]

    @cached_property
    def _of_coefficients(self) -> Array:
        """Sample the system again, a small step away along each axis of the covariance."""
        sizes = np.sqrt(np.abs(self._covariance.diagonal())) + 1e-300
        scaled = np.nan_to_num(self._covariance / sizes / sizes[:, None])
        variances, axes = np.linalg.eigh(scaled)
        steps = (axes * np.sqrt(np.abs(variances))).T * sizes
        here, slopes = self._coefficients(0 * sizes), []
        for step in steps:
            stable = (k for k in _SHARES if sections.is_stable(self._rows(k * step)))
            if share := next(stable, 0):
                slopes.append((self._coefficients(share * step) - here) / share)
        return np.asarray(np.linalg.norm([0 * here, *slopes], axis=0))

    def _rows(self, step: Array) -> Array:
        rows = denominators.as_rows(self._denominator)
        moves = denominators.as_rows(step[self._taps.size :])
        moves[:, 0] += moves[:, 1] * rows[:, 0] / (1 + rows[:, 1])
        return rows + moves

    def _coefficients(self, step: Array) -> Array:
        fit, criterion, taps = self._fit, criterion_of(self._fit), self._taps.size
        coefficients, denominator = fit.coefficients.copy(), self._rows(step).ravel()[: fit.poles]
        coefficients[:taps] += step[:taps] / criterion.gains
        system = criterion.system(replace(fit, denominator=denominator, coefficients=coefficients))
        return np.concatenate(resampled(system, criterion.response.frequencies, self._model))
