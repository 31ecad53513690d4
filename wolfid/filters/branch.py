"""The part of a model that leads from one input to the output."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, ComplexArray, frozen, whole_number
from wolfid.errors import ModelError
from wolfid.filters import cascade, precision, sections

MAX_ORDER = 256
MAX_DELAY = 100_000_000
# Products of larger numbers would overflow, and so would division by smaller ones.
_MAX_SIZE, _MIN_SIZE = 1e150, 1e-300


def finite_array(values: ArrayLike, name: str, ranks: tuple[int, ...]) -> Array:
    """Return a model's field as finite floats with one of the allowed numbers of axes."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or array.size == 0 or array.ndim not in ranks:
        raise ModelError(f"{name} is not real numbers in the right shape: {values!r:.60}.")
    if not np.isfinite(array).all():
        raise ModelError(f"{name} must be finite, but holds NaN or infinity.")
    array = array.astype(np.float64)
    if (size := np.abs(array).max()) > _MAX_SIZE:
        raise ModelError(f"{name} holds {size:.3g}, which is too large. Use other units.")
    return np.where(np.abs(array) < _MIN_SIZE, 0.0, array)


@dataclass(frozen=True, kw_only=True, eq=False)
class Branch:
    """delayed(sosfilt(sos, u - input_offset), delay), with the sections expanded as b and a."""

    b: Array
    a: Array
    sos: Array
    delay: int
    input_offset: float

    @staticmethod
    def checked(
        b: Array, a: ArrayLike, sos: ArrayLike | None, delay: int, offset: float, *, stable: bool
    ) -> Branch:
        """Build a branch from outside values, deriving the sections if they are not given."""
        a = np.atleast_1d(finite_array(a, "a", (0, 1)))
        if a[0] != 1:
            raise ModelError(f"a[0] must be 1, not {a[0]:g}. Divide b and a by it.")
        if max(len(a), len(b)) > MAX_ORDER + 1:
            raise ModelError(f"The order is above the limit of {MAX_ORDER}. Use a lower one.")
        if stable and sos is None and np.any(np.abs(poles := np.roots(a)) >= 1):
            raise _instability(poles.astype(np.complex128))
        rows = _derived_sections(b, a) if sos is None else _given_sections(sos, b, a)
        if stable and not sections.is_stable(rows[:, 4:]):
            raise _instability(sections.section_poles(rows[:, 4:]))
        return Branch(
            b=frozen(b),
            a=frozen(a),
            sos=frozen(rows),
            delay=whole_number(delay, "delay", most=MAX_DELAY),
            input_offset=offset,
        )

    @property
    def poles(self) -> ComplexArray:
        """The len(a) - 1 poles, slowest first."""
        return _largest(sections.section_poles(self.sos[:, 4:]).ravel(), len(self.a) - 1)

    @property
    def zeros(self) -> ComplexArray:
        """The finite zeros, largest first. Leading zeros of b are delay, and are left out."""
        roots = np.concatenate([sections.polynomial_roots(row[:3]) for row in self.sos])
        roots = _largest(roots, len(self.b) - 1)
        return roots[np.isfinite(roots)]

    @property
    def dc_gain(self) -> float:
        """The gain at z = 1, which is infinite for a pole exactly there."""
        if self.integrators and np.abs(self.sos[:, 3:].sum(axis=1)).min() < 1e-15:
            return math.copysign(math.inf, self.integral_gain)
        return _gain_at_one(self.sos)

    @property
    def integrators(self) -> int:
        return int(sections.integrating(self.sos).sum())

    @property
    def integral_gain(self) -> float:
        """The gain at z = 1 without the integrators: with one, the change per sample."""
        return _gain_at_one(sections.without_integrators(self.sos)[0])

    @cached_property
    def coefficients_hold(self) -> bool:
        """Whether `lfilter(b, a, u)` gives what the sections give."""
        return precision.polynomial_error(self.b, self.a, self.sos) <= precision.FAITHFUL

    @cached_property
    def runnable_sos(self) -> Array:
        """The sections in an order that keeps their digits when they are run."""
        return frozen(cascade.runnable(self.sos))

    def response(self, angles: Array) -> ComplexArray:
        """Return the complex gain, delay included, at frequencies in radians per sample."""
        return sections.response(self.sos, angles) * np.exp(-1j * angles * self.delay)

    def simulate(self, u: Array) -> Array:
        from wolfid.filters.kernels import run_sections

        output = np.zeros(len(u))
        if self.delay < len(u):
            arrived = u[: len(u) - self.delay] - self.input_offset
            output[self.delay :] = run_sections(self.runnable_sos, arrived)
        return output


def _gain_at_one(sos: Array) -> float:
    with np.errstate(all="ignore"):
        return float(np.prod(sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1)))


def _largest(roots: ComplexArray, count: int) -> ComplexArray:
    """Drop the roots at the origin that only pad first-order sections."""
    return roots[np.argsort(-np.abs(roots), kind="stable")][:count]


def _instability(poles: ComplexArray) -> ModelError:
    return ModelError(
        f"The filter is not stable: it has a pole at radius {np.abs(poles).max():.6g}. "
        "Check the signs of a, which follow scipy.signal.lfilter."
    )


def _derived_sections(b: Array, a: Array) -> Array:
    if max(len(b), len(a)) <= 3:
        return np.concatenate([np.pad(b, (0, 3 - len(b))), np.pad(a, (0, 3 - len(a)))])[None]
    with np.errstate(all="ignore"):
        rows = sections.from_coefficients(b, a)
        if len(rows) > sections.SHORT_CASCADE and b.any():
            # In a poor order, many sections cancel each other's digits, and the gain's with them.
            rows = cascade.arranged(rows)
            largest = np.argmax(np.abs(b))
            rows[-1, :3] *= b[largest] / sections.expand(rows)[0][largest]
    if name := _mismatch(rows, b, a):
        raise ModelError(f"{name} cannot be factored accurately. Give the sections as sos too.")
    return rows


def _given_sections(sos: ArrayLike, b: Array, a: Array) -> Array:
    rows = finite_array(sos, "sos", (2,))
    if rows.shape[1] != 6 or np.any(rows[:, 3] != 1) or len(rows) > MAX_ORDER:
        raise ModelError("sos must be a few rows of the form [b0, b1, b2, 1, a1, a2].")
    if name := _mismatch(rows, b, a, given=True):
        raise ModelError(
            f"{name} and sos describe different filters. "
            "After a change to b or a, leave sos out so that it is derived again."
        )
    return rows


def _mismatch(rows: Array, b: Array, a: Array, *, given: bool = False) -> str | None:
    """Return the name of a polynomial that the sections do not multiply out to.

    Beside `given` sections, b and a may carry the rounding errors of whoever expanded them.
    """
    with np.errstate(all="ignore"):
        halves = zip("ba", (b, a), sections.expand(rows), np.hsplit(rows, 2), strict=True)
        for name, polynomial, product, factors in halves:
            gap = np.abs(np.polynomial.polynomial.polysub(polynomial, product)).max()
            is_close = gap <= 1e-6 * np.abs(product).max() < np.inf
            if not (is_close or (given and gap <= _slack(factors) < np.inf)):
                return name
    return None


def _slack(factors: Array) -> float:
    """Bound the rounding error of multiplying the factors out in turn, as other programs do."""
    heads = [np.abs(head).sum() for head in accumulate(factors, np.convolve)]
    tails = [np.abs(tail).sum() for tail in accumulate(factors[::-1], np.convolve)]
    return float(8 * np.finfo(np.float64).eps * np.dot(heads[:-1], tails[-2::-1]))
