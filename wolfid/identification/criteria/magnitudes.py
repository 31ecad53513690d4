"""The error of magnitudes alone, which give a minimum-phase filter."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from scipy import fft

from wolfid.arrays import Array, ComplexArray
from wolfid.filters import sections
from wolfid.filters.model import Model
from wolfid.identification.criteria.responses import ResponseCriterion
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import basis, denominators
from wolfid.identification.numerics.algebra import solve_normal
from wolfid.identification.numerics.frequency_domain import FrequencyDomain
from wolfid.identification.structure import Delays

# The numerator's own steps end after this many, or when one gains less than this share.
_STEPS, _TOLERANCE = 30, 1e-6
_HALVINGS = 6
# The cepstrum takes no level below this share of the peak, and has this range of sizes.
_DEEPEST, _GRID_BITS = 1e-7, (12, 20)


@dataclass(frozen=True, kw_only=True, eq=False)
class Magnitudes(FrequencyDomain):
    """Fits the size of the target. Its phase is an estimate, which serves only to start from."""

    def solve(self, denominator: Array, zeros: int) -> Fit:
        (block,) = self.regressors(denominator, zeros, 1)
        taps, real = block.rows[:-1].view(np.complex128), block.rows[:-1]
        coefficients = solve_normal(real @ real.T, real @ block.rows[-1])
        cost = self._cost(coefficients @ taps)
        for _ in range(_STEPS):
            rows = self._along(coefficients @ taps, taps)
            step = solve_normal(rows[:-1] @ rows[:-1].T, rows[:-1] @ rows[-1])
            trials = (coefficients + step / 2**k for k in range(_HALVINGS))
            coefficients = next((c for c in trials if self._cost(c @ taps) < cost), coefficients)
            before, cost = cost, self._cost(coefficients @ taps)
            if cost > (1 - _TOLERANCE) * before:
                break
        fitted = coefficients @ taps
        moves = basis.sensitivities(denominator, self._lag, fitted)
        rows = self._along(fitted, np.vstack([taps, moves]))
        fit = self._fit(denominator, zeros, coefficients, rows @ rows.T)
        # Where the steps stalled, the linearized cost promises more than they can give.
        return replace(fit, coefficients=coefficients, cost=cost)

    def residual(self, fit: Fit) -> Array:
        gains = fit.coefficients @ basis.tap_responses(fit.denominator, fit.zeros + 1, self.angles)
        return np.asarray(np.abs(self.target) - np.abs(gains * self.channels[0]))

    def _cost(self, fitted: ComplexArray) -> float:
        return float(np.sum((np.abs(self.target) - np.abs(fitted)) ** 2))

    def _along(self, fitted: ComplexArray, rows: ComplexArray) -> Array:
        """Return how each row changes the magnitude of `fitted`, and then the residual."""
        size = np.abs(fitted)
        return np.vstack([(rows * (fitted.conj() / (size + 1e-300))).real, abs(self.target) - size])


@dataclass(frozen=True, kw_only=True, eq=False)
class MagnitudeCriterion(ResponseCriterion):
    @cached_property
    def _target(self) -> ComplexArray:
        angles, magnitudes = self.response.angles, self.response.output
        phase = minimum_phase(angles, magnitudes)
        return np.asarray(self._emphasis * magnitudes * np.exp(1j * phase) / self._peak)

    def summary(self, delays: Delays) -> Magnitudes:
        posed = super().summary(delays)
        return Magnitudes(**{field.name: getattr(posed, field.name) for field in fields(posed)})

    def model(self, fit: Fit) -> Model:
        """Mirror the zeros into the unit circle, which changes the magnitude by a constant."""
        angles, (taps,) = self.response.angles, fit.taps
        zeros = denominators.stabilized(basis.numerator_roots(fit.denominator, taps), 1.0)
        sos = sections.assemble(denominators.roots_of(zeros), denominators.as_rows(fit.denominator))
        wanted = self._peak * np.abs(taps @ basis.tap_responses(fit.denominator, len(taps), angles))
        shape = np.abs(sections.response(sos, angles))
        sos[0, :3] *= (shape @ wanted) / (shape @ shape)
        b, a = sections.expand(sos)
        return Model(b[: len(taps)], a[: fit.poles + 1], sos=sos, fs=self.response.fs)


def minimum_phase(angles: Array, magnitudes: Array) -> Array:
    """Return the phase of the minimum-phase filter with these magnitudes (folded cepstrum)."""
    from scipy.interpolate import PchipInterpolator

    knots, first = np.unique(angles, return_index=True)
    levels = np.log(np.maximum(magnitudes[first], _DEEPEST * magnitudes.max()))
    size = 2 ** int(np.clip(np.ceil(np.log2(8 * np.pi / np.diff(knots).min())), *_GRID_BITS))
    grid = np.linspace(0, np.pi, size // 2 + 1)
    cepstrum = fft.irfft(PchipInterpolator(knots, levels)(grid.clip(knots[0], knots[-1])))
    return np.asarray(np.interp(angles, grid, 2 * fft.rfft(cepstrum[: size // 2], size).imag))
