"""The squared error over complex spectra: a measured response, or a long record in brief."""

from collections.abc import Iterator

import numpy as np

from wolfid.arrays import Array, ComplexArray
from wolfid.identification.fitting import basis, kernels
from wolfid.identification.fitting.problem import (
    PackScore,
    Problem,
    held_basis,
    radius_limit,
    tap_mixes,
)


class SpectrumProblem(Problem):
    """Fits target = sum of G(angle) * channel, with one complex equation per angle.

    `channels` has one row per input, then one per unknown transient. Any weights are already
    part of them and of `target`.
    """

    def __init__(
        self,
        angles: Array,
        channels: ComplexArray,
        target: ComplexArray,
        *,
        inputs: int,
        duration: float,
        count: int,
        floor: float = 0.0,
    ) -> None:
        self.angles, self.channels, self.target = angles, channels, target
        self.inputs, self.states = inputs, len(channels) - inputs
        self.count, self.floor, self.duration = count, floor, duration
        self.energy = float(np.vdot(target, target).real) + floor
        self.top_angle = float(angles.max())
        self.radius = radius_limit(duration)
        self._lag = np.exp(-1j * angles)

    def _columns(
        self, poles: Array, taps: list[int], spare: int
    ) -> tuple[ComplexArray, ComplexArray]:
        """Return the channels' taps above `spare` free rows, and the chains' tails."""
        rows = np.empty((sum(taps) + spare, len(self.target)), dtype=np.complex128)
        tails, row = self.channels.copy(), 0
        for index, count in enumerate(taps):
            kernels.spectral_chain(basis.chain(poles, count), self._lag, tails[index], rows, row)
            row += count
        return rows, tails

    def regressors(self, poles: Array, zeros: int) -> Iterator[Array]:
        rows, _ = self._columns(poles, self.taps(len(poles), zeros), len(poles) + 1)
        self._kept = poles, zeros, rows
        used = rows[: len(rows) - len(poles)]
        used[-1] = self.target
        yield used.view(np.float64)

    def jacobian(self, poles: Array, zeros: int, weights: Array) -> Iterator[Array]:
        rows = self._reuse(poles, zeros)
        if rows is None:
            rows, _ = self._columns(poles, self.taps(len(poles), zeros), len(poles) + 1)
        fitted = (weights @ rows[: len(weights)].view(np.float64)).view(np.complex128)
        rows[len(weights) : -1] = basis.spectral_sensitivities(poles, self._lag, fitted)
        rows[-1] = self.target - fitted
        yield rows.view(np.float64)

    def equation_terms(self, poles: Array, zeros: int) -> Iterator[Array]:
        spare = len(poles) + 1
        rows, _ = self._columns(poles, self.taps(len(poles), zeros), spare)
        links = basis.chain(poles, spare)
        kernels.spectral_chain(links, self._lag, self.target.copy(), rows, len(rows) - spare)
        yield rows.view(np.float64)

    def pack_score(self, held: Array, zeros: int, added: int) -> PackScore:
        taps = self.taps(len(held) + added, zeros)
        rows, tails = self._columns(held, [max(count - added, 0) for count in taps], 1)
        rows[-1] = self.target
        held_rows = held_basis(rows.view(np.float64))
        mixes, lag = tap_mixes(taps, added), self._lag
        # A candidate's columns are these over its own denominator, so every sum that scores it
        # is a product of fixed terms with its inverse denominator, or with that one's power.
        shapes = np.repeat(tails, 2, axis=0) * (mixes[:, :1] + mixes[:, 1:] * lag)
        powers = (shapes[:, None] * shapes.conj()).real
        overlaps = (held_rows.view(np.complex128)[:, None] * shapes.conj()).view(np.float64)
        remainder = held_rows[-1] @ held_rows[-1] + self.floor

        def score(a1: Array, a2: Array) -> Array:
            inverse = 1 / (1 + lag * (a1[:, None] + lag * a2[:, None]))
            gram = np.tensordot(powers, inverse.real**2 + inverse.imag**2, (2, 1))
            cross = np.tensordot(overlaps, inverse.view(np.float64), (2, 1))
            gains = np.zeros(len(a1))
            kernels.explain_pack(gram, cross, gains)
            costs: Array = remainder - gains
            return costs

        return score
