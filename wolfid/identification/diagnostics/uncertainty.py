"""Standard errors that hold under coloured noise.

The covariance is the sandwich inv(J'J) J'SJ inv(J'J), where J is the Jacobian of the simulation
and S the covariance of the noise, from an autoregression fitted to the residual. It assumes that
the structure is right. With a noise model J is of the whitened error and includes that model's
own coefficients, so it holds under feedback too.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import fft
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from wolfid.arrays import Array, ComplexArray
from wolfid.errors import OptionError
from wolfid.filters.curves import SingleOutput, with_curves
from wolfid.filters.figures import INTEGRATOR_POLE, Mode
from wolfid.filters.model import LinearModel
from wolfid.identification.criteria.outer_poles import is_integrator
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import basis, correlation, denominators
from wolfid.identification.numerics.algebra import solve_normal
from wolfid.identification.numerics.denominators import NONE
from wolfid.identification.numerics.least_squares import Block, rows_of

#: Standard errors per side of a 95 % interval.
Z95 = 1.96
_FFT_SIZE = 16384
# Half the rate, in cycles per sample, with room for rounding.
_NYQUIST = 0.500001


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """Standard errors, shaped like the model's own fields. A 95 % interval is ±1.96 of them."""

    _model: LinearModel = field(repr=False)
    _denominator: Array = field(repr=False)
    #: The poles on or outside the unit circle, as a denominator.
    _outer: Array = field(repr=False)
    #: Taps in the user's units, one row per input.
    _taps: Array = field(repr=False)
    #: Of all inputs' taps, then of the moves of the poles, the outer ones last.
    _covariance: Array = field(repr=False)
    #: The same for a longer numerator, which then speaks for the response.
    _longer: Uncertainty | None = field(default=None, repr=False)

    @staticmethod
    def of(
        model: SingleOutput,
        fit: Fit,
        *,
        coloured: bool,
        outer: Array = NONE,
        outer_at: int | None = None,
    ) -> Uncertainty:
        """If the `outer` poles were fitted, their moves are the coefficients from `outer_at` on."""
        spectrum = correlation.relative_spectrum(fit.residual, _FFT_SIZE) if coloured else None
        bread, filling = _sandwich_parts(rows_of(fit).jacobian(fit), spectrum)
        if fit.borrowed:
            more = (np.pad(part, (len(fit.coefficients), 0)) for part in fit.borrowed)
            bread, filling = bread + next(more), filling + next(more)
        variance = fit.cost / max(fit.problem.count - len(bread), 1)
        # A last row and column of zeros stand for poles that were held.
        covariance = np.pad(variance * solve_normal(bread, solve_normal(bread, filling).T), (0, 1))
        moves = np.full(len(outer), -1) if outer_at is None else outer_at + np.arange(len(outer))
        gains = fit.criterion.gains
        kept = np.r_[: fit.taps.size, len(fit.coefficients) : len(bread), moves]
        units = np.append(np.repeat(gains, fit.zeros + 1), np.ones(fit.poles + len(outer)))
        return Uncertainty(
            _model=with_curves(model).linear,
            _denominator=fit.denominator,
            _outer=outer,
            _taps=fit.taps * gains[:, None],
            _covariance=covariance[np.ix_(kept, kept)] * np.outer(units, units),
        )

    def inflated(self, factor: float) -> Uncertainty:
        return replace(self, _covariance=factor * self._covariance)

    @property
    def a(self) -> Array:
        lag = _circle(len(self._model.a))
        values = _at(self._denominator, lag) * _at(self._outer, INTEGRATOR_POLE * lag)
        slopes = -self._moves(lag, values)
        return np.append(0.0, self._spread(self._of_poles(fft.ifft(slopes).real))[1:])

    @property
    def b(self) -> Array:
        inputs, taps = self._taps.shape
        lag = _circle(taps)
        responses = basis.tap_responses(self._denominator, taps, -np.angle(lag))
        slopes = fft.ifft(responses * _at(self._denominator, lag)).real
        errors = [self._spread(self._of_taps(slopes, index)) for index in range(inputs)]
        return np.reshape(errors, self._model.b.shape)

    @property
    def poles(self) -> Array:
        """The root-mean-square distance of each of `model.poles` from the true pole."""
        roots, slopes = self._root_slopes()
        errors = self._spread(slopes)
        return np.array([errors[np.abs(roots - p).argmin()] for p in self._model.poles])

    def of_modes(self, modes: Sequence[Mode]) -> Array:
        """Return a row per mode, with the errors of its natural frequency and its damping."""
        roots, slopes = self._root_slopes()
        rates, stretches = self._rates(roots)
        # An integrator is no mode, and has no frequency to divide by.
        nearest = [np.abs(np.exp(rates) - mode.pole).argmin() for mode in modes]
        slopes, rates, stretches = slopes[:, nearest], rates[nearest], stretches[nearest]
        # The real part is the relative change of frequency, and the other turns the pole.
        changes = slopes * stretches / rates
        sizes, turns = self._spread(changes.real), self._spread(changes.imag)
        errors = np.transpose([sizes, turns * np.abs(rates.imag) / np.abs(rates)])
        units = np.reshape([(mode.natural_frequency, 1) for mode in modes], (-1, 2))
        return np.asarray(errors * units)

    def _rates(self, roots: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return roots in the s-plane, per sample, and their derivatives."""
        return np.log(roots + 1e-100), 1 / (roots + 1e-100)

    def _root_slopes(self) -> tuple[ComplexArray, ComplexArray]:
        parts = self._denominator, self._outer
        roots = np.concatenate([denominators.roots_of(part) for part in parts])
        return roots, self._of_poles(block_diag(*map(_root_slopes, parts))[: len(roots)])

    @property
    def dc_gain(self) -> float | tuple[float, ...]:
        errors = [float(self.band([0.0], index)[0][0]) for index in range(len(self._taps))]
        return errors[0] if len(errors) == 1 else tuple(errors)

    @property
    def slopes(self) -> tuple[float, ...] | None:
        """The standard errors of `figures.slopes`, or None without an integrator."""
        if not is_integrator(self._outer):
            return None
        scale = (1 - INTEGRATOR_POLE) * (self._model.fs or 1.0)
        return tuple(float(scale * error) for error in np.atleast_1d(self.dc_gain))

    def band(
        self,
        frequencies: ArrayLike | None = None,
        input: int = 0,
        *,
        angles: ArrayLike | None = None,
    ) -> tuple[Array, Array]:
        """Return the standard errors of the response's magnitude, and of its phase in radians.

        Give either `frequencies` in hertz, or in cycles per sample if the model has no rate, or
        `angles` in radians per sample, as `scipy.signal.freqz` returns them.
        """
        angles = self._angles(frequencies, angles)
        if self._longer:
            return self._longer.band(input=input, angles=angles)
        lag = np.exp(-1j * angles)
        taps = basis.tap_responses(self._denominator, self._taps.shape[1], angles)
        taps /= _at(self._outer, INTEGRATOR_POLE * lag)
        gain = self._taps[input] @ taps
        moves = self._moves(lag, gain)
        slopes = (self._of_taps(taps, input) + self._of_poles(moves)) * np.exp(-1j * np.angle(gain))
        return self._spread(slopes.real), self._spread(slopes.imag) / (np.abs(gain) + 1e-300)

    def to_dict(self) -> dict[str, object]:
        names = ("b", "a", "poles", "dc_gain")
        return {
            name: np.nan_to_num(getattr(self, name), nan=np.inf).clip(0, 1e300).tolist()
            for name in names
        } | {"slopes": self.slopes}

    def _angles(self, frequencies: ArrayLike | None, angles: ArrayLike | None) -> Array:
        if (frequencies is None) == (angles is None):
            raise OptionError("Give band either frequencies or angles, and not both.")
        if angles is not None:
            return np.atleast_1d(np.asarray(angles, float))
        turns = np.atleast_1d(np.asarray(frequencies, float)) / (self._model.fs or 1.0)
        if not self._model.fs and (highest := turns.max(initial=0)) > _NYQUIST:
            raise OptionError(
                f"The model has no rate, so frequencies are in cycles per sample, and {highest:g} "
                "is beyond half the rate. For radians per sample, call band(angles=...)."
            )
        return np.asarray(2 * np.pi * turns)

    def _moves(self, lag: ComplexArray, values: ComplexArray) -> ComplexArray:
        """Return the derivatives of values that are over the whole denominator, a row per pole."""
        inner = basis.sensitivities(self._denominator, lag, values)
        # Just off the circle, where the model keeps an integrator, nothing is infinite.
        return np.vstack([inner, basis.sensitivities(self._outer, INTEGRATOR_POLE * lag, values)])

    def _of_taps(self, slopes: np.ndarray, index: int) -> np.ndarray:
        before = index * len(slopes)
        return np.pad(slopes, ((before, len(self._covariance) - before - len(slopes)), (0, 0)))

    def _of_poles(self, slopes: np.ndarray) -> np.ndarray:
        return np.pad(slopes, ((self._taps.size, 0), (0, 0)))

    def _spread(self, slopes: np.ndarray) -> Array:
        variances = np.sum(slopes.conj() * (self._covariance @ slopes), axis=0).real
        return np.asarray(np.sqrt(np.abs(variances)))


def sandwich(jacobian: Iterable[Block], fit: Fit) -> Array:
    """Return the covariance of any other parameters of a fit, given their Jacobian."""
    spectrum = correlation.relative_spectrum(fit.residual, _FFT_SIZE)
    bread, filling = _sandwich_parts(jacobian, spectrum)
    variance = fit.cost / max(fit.problem.count - len(bread), 1)
    return variance * solve_normal(bread, solve_normal(bread, filling).T)


def pooled(fit: Fit, *, coloured: bool) -> list[Fit]:
    """Return each output's fit, with what the others tell of the poles that they share.

    The outputs' noises are taken to be independent.
    """
    if not fit.parts:
        return [fit]
    variances = [one.error_share * one.problem.energy / one.problem.count for one in fit.parts]
    shares = []
    for part, variance in zip(fit.parts, variances, strict=True):
        spectrum = correlation.relative_spectrum(part.residual, _FFT_SIZE) if coloured else None
        filling, linear = part.curvature, len(part.coefficients)
        if spectrum is not None:
            bread, filling = _sandwich_parts(rows_of(part).jacobian(part), spectrum)
            followed = solve_normal(bread[:linear, :linear], bread[:linear, linear:])
            moves = np.vstack([-followed.reshape(linear, -1), np.eye(part.poles)])
            filling = moves.T @ filling @ moves
        shares.append(np.array([part.curvature, filling]) / variance)
    whole = np.sum(shares, axis=0)
    return [
        replace(part, trace=fit.trace, borrowed=tuple((whole - own) * variance))
        for part, own, variance in zip(fit.parts, shares, variances, strict=True)
    ]


def _circle(count: int) -> ComplexArray:
    """Return enough points 1/z to recover `count` coefficients."""
    return np.asarray(np.exp(-2j * np.pi * np.arange(count) / count))


def _at(denominator: Array, lag: ComplexArray) -> ComplexArray:
    a1, a2 = denominators.as_rows(denominator).T[:, :, None]
    return np.asarray(np.prod(1 + lag * (a1 + lag * a2), axis=0))


def _root_slopes(denominator: Array) -> ComplexArray:
    """Return how each root, by column, moves along each direction, by row."""
    rows, count = denominators.as_rows(denominator), len(denominator)
    slopes = np.zeros((2 * len(rows), 2 * len(rows)), dtype=np.complex128)
    for index, root in enumerate(denominators.roots_of(denominator)):
        first, (a1, a2) = index - index % 2, rows[index // 2]
        moves = np.array([root, root * a1 / (1 + a2) + 1])
        slopes[first : first + 2, index] = -moves / (2 * root + a1 + 1e-100)
    return slopes[:count, :count]


def _sandwich_parts(blocks: Iterable[Block], spectrum: Array | None) -> tuple[Array, Array]:
    """Return J'J and J'SJ, where S has the given spectrum relative to white noise."""
    bread = filling = np.zeros(())
    for rows, weight, _ in blocks:
        block = rows[:-1] if (weight == 1).all() else rows[:-1] * np.sqrt(weight)
        bread = bread + block @ block.T
        if spectrum is not None:
            coloured = fft.irfft(fft.rfft(block, _FFT_SIZE) * spectrum)[:, : block.shape[1]]
            filling = filling + coloured @ block.T
    return bread, bread if spectrum is None else filling
