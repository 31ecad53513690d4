"""A test function in a given dimension and box, perhaps shifted."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wolfid.arrays import Array, frozen, one_of, whole_number
from wolfid.benchmarks.functions import FUNCTIONS, Function
from wolfid.errors import OptionError

_USUAL_DIMENSION = 30
LARGEST_DIMENSION = 10_000
_SHIFT_MARGIN = 0.1


@dataclass(frozen=True, kw_only=True)
class Benchmark:
    """`shift` is the seed that moves the optimum, and `offset` is added to every value."""

    name: str
    function: str
    dimension: int
    low: float
    high: float
    shift: int | None = None
    offset: float = 0.0

    @property
    def bounds(self) -> Array:
        return np.tile([float(self.low), float(self.high)], (self.dimension, 1))

    @cached_property
    def optimum(self) -> Array:
        """A point that has the lowest value. A shift puts it in the middle 80 % of the box."""
        if self.shift is None:
            return self._home
        rng = np.random.default_rng([self.shift, zlib.crc32(self.function.encode())])
        fractions = rng.uniform(_SHIFT_MARGIN, 1 - _SHIFT_MARGIN, self.dimension)
        return frozen(self.low + (self.high - self.low) * fractions)

    @cached_property
    def minimum(self) -> float:
        """The lowest value, without noise."""
        return float(FUNCTIONS[self.function].formula(self._home[None])[0]) + self.offset

    @cached_property
    def _home(self) -> Array:
        optimum = FUNCTIONS[self.function].optimum
        point = optimum(self.dimension) if callable(optimum) else optimum
        return frozen(np.broadcast_to(point, self.dimension))

    def shifted(self, seed: int | None) -> "Benchmark":
        """Return the problem with its optimum moved by `seed`, or not moved for None."""
        return replace(self, shift=None if seed is None else whole_number(seed, "shift"))

    def resized(self, dimension: int) -> "Benchmark":
        """Return the problem in another dimension."""
        function = FUNCTIONS[self.function]
        size = whole_number(dimension, "dimension", function.least_dimension, LARGEST_DIMENSION)
        if function.only_dimension not in (None, size):
            raise OptionError(
                f"{self.function} has {function.only_dimension} dimensions, not {size}. "
                "Leave out the dimension."
            )
        if self.function == "trid":
            return replace(self, dimension=size, low=-(size**2), high=size**2)
        return replace(self, dimension=size)

    def objective(self, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Return the vectorized function. Noisy ones draw from `rng`."""
        function = FUNCTIONS[self.function]

        def score(points: Array) -> Array:
            if self.shift is not None:
                points = points - self.optimum + self._home
            values = _with_noise(function, function.formula(points), rng)
            return values + self.offset if self.offset else values

        return score


def _with_noise(function: Function, values: Array, rng: np.random.Generator) -> Array:
    if function.noise == "added":
        return values + rng.random(len(values))
    if function.noise == "multiplied":
        return values * (1 + 0.4 * np.abs(rng.standard_normal(len(values))))
    return values


def benchmark(
    function: str,
    dimension: int | None = None,
    reach: float | tuple[float, float] | None = None,
    *,
    name: str | None = None,
) -> Benchmark:
    """Return a named function, by default in its usual dimension and range."""
    known = FUNCTIONS[one_of(function, FUNCTIONS, "function")]
    reach = known.reach if reach is None else reach
    low, high = reach if isinstance(reach, tuple) else (-reach, reach)
    size = (known.only_dimension or _USUAL_DIMENSION) if dimension is None else dimension
    usual = Benchmark(name=name or function, function=function, dimension=1, low=low, high=high)
    return usual.resized(size)
