"""Least squares over given poles, in the time or the frequency domain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dposv

from wolfid.arrays import Array

PackScore = Callable[[Array, Array], Array]

# An error with this share of the target's energy is rounding, not misfit.
EXACT = 1e-22


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """The best linear part for some poles.

    `weights` holds the taps of each input, then of each free state, then the baseline's terms.
    `forced_energy` is the sum of squares of the inputs' part of the output.
    `curvature` and `descent` are the Gauss-Newton equations along the sections' directions.
    """

    poles: Array
    zeros: int
    weights: Array
    cost: float
    forced_energy: float
    curvature: Array
    descent: Array


def solve_normal(gram: Array, right: Array, ridge: float = 1e-14) -> Array:
    """Solve normal equations, with just enough of a ridge to survive dependent columns."""
    if len(gram) == 0:
        return np.zeros(right.shape)
    while ridge < 1e6:
        damped = gram.copy()
        diagonal = damped.ravel()[:: len(gram) + 1]
        diagonal *= 1 + ridge
        diagonal += 1e-60
        _, answer, failed = dposv(damped.T, right, overwrite_a=True)
        if not failed:
            return np.asarray(answer)
        ridge *= 100
    return np.zeros(right.shape)


def gram_of(blocks: Iterable[Array]) -> Array:
    total: Array = sum(block @ block.T for block in blocks)  # type: ignore[assignment]
    return total


class Problem(ABC):
    """A sum of squared errors between a target and filtered channels.

    The channels are the inputs, then one impulse for each unknown initial state.
    """

    inputs: int
    states: int
    #: The number of real measurements.
    count: int
    #: The sum of squares of the target, and the part of it that no filter can explain.
    energy: float
    floor: float = 0.0
    #: The longest time scale in the data, in samples, and the highest frequency, in radians.
    duration: float
    top_angle: float = np.pi
    #: The poles stay within this radius.
    radius: float
    #: What `regressors` computed last, for the `jacobian` that usually follows.
    _kept: tuple[Array, int, Any] | None = None

    def _reuse(self, poles: Array, zeros: int) -> Any:
        kept, self._kept = self._kept, None
        return kept[2] if kept and kept[0] is poles and kept[1] == zeros else None

    def taps(self, order: int, zeros: int) -> list[int]:
        """Return the numerator length of each channel."""
        return [zeros + 1] * self.inputs + [max(order, zeros)] * self.states

    @abstractmethod
    def regressors(self, poles: Array, zeros: int) -> Iterator[Array]:
        """Yield blocks of samples, with one row per weight and then the target."""

    @abstractmethod
    def jacobian(self, poles: Array, zeros: int, weights: Array) -> Iterator[Array]:
        """Yield blocks with one row per weight, one per pole, and then the residual."""

    @abstractmethod
    def equation_terms(self, poles: Array, zeros: int) -> Iterator[Array]:
        """Yield blocks with one row per weight, then the len(poles) + 1 taps of the target."""

    @abstractmethod
    def pack_score(self, held: Array, zeros: int, added: int) -> PackScore:
        """Return the cost of (a1, a2) arrays of sections, each adding `added` poles to `held`."""

    def is_exact(self, solution: Solution) -> bool:
        """Whether only rounding error is left."""
        return solution.cost <= EXACT * self.energy

    def rough_cost(self, poles: Array, zeros: int) -> float:
        """Return the cost from the normal equations alone, which is enough to rank by."""
        gram = gram_of(self.regressors(poles, zeros))
        self._kept = None
        return float(gram[-1, -1] - gram[-1, :-1] @ solve_normal(gram[:-1, :-1], gram[:-1, -1]))

    def solve(self, poles: Array, zeros: int) -> Solution:
        """Solve for the weights, and linearize about the poles (variable projection)."""
        gram = gram_of(self.regressors(poles, zeros))
        count = len(gram) - 1
        weights = solve_normal(gram[:-1, :-1], gram[:-1, -1])
        # The second pass measures the residual itself, which the normal equations know only to
        # half the digits, and corrects the weights with it.
        gram = gram_of(self.jacobian(poles, zeros, weights))
        shares = solve_normal(gram[:count, :count], gram[:count, count:])
        reduced = gram[count:, count:] - gram[count:, :count] @ shares
        cost = float(max(reduced[-1, -1], 1e-6 * gram[-1, -1])) + self.floor
        taps = self.inputs * (zeros + 1)
        return Solution(
            poles=poles,
            zeros=zeros,
            weights=weights + shares[:, -1],
            cost=cost if cost >= 0 else np.inf,
            forced_energy=float(weights[:taps] @ gram[:taps, :taps] @ weights[:taps]),
            curvature=reduced[:-1, :-1],
            descent=reduced[:-1, -1],
        )


def held_basis(regressors: Array) -> Array:
    """Orthonormalize all rows but the last, and replace that by what they leave of it."""
    basis = np.linalg.qr(regressors[:-1].T)[0].T
    remainder = regressors[-1] - (basis @ regressors[-1]) @ basis
    return np.ascontiguousarray(np.vstack([basis, remainder]))


def tap_mixes(taps: list[int], added: int) -> Array:
    """Return the two mixes of (w[t], w[t - 1]) by which a new section extends each channel."""
    two, one = [(1.0, -1.0), (1.0, 1.0)], [(1.0, 0.0), (0.0, 0.0)]
    return np.array([mix for count in taps for mix in (two if min(count, added) == 2 else one)])


def radius_limit(duration: float) -> float:
    """Allow time constants up to ten times the data's length, and at least 10,000 samples."""
    return 1 - min(1e-4, max(0.1 / duration, 1e-9))
