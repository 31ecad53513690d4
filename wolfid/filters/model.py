"""The model: y = output_offset + delayed(lfilter(b, a, u - input_offset), delay)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, ComplexArray, frozen, positive_number
from wolfid.errors import ModelError
from wolfid.filters import conversions, model_file
from wolfid.filters.base import BaseModel, checked_provenance
from wolfid.filters.branch import Branch, finite_array
from wolfid.filters.continuous import fitted_system, to_continuous, warn_of_miss
from wolfid.filters.process import fitted_processes
from wolfid.wording import counted

MAX_INPUTS = 256


@dataclass(frozen=True, init=False, eq=False, repr=False)
class LinearModel(BaseModel):
    """An IIR filter with a delay and offsets: all that `Model` and `UnstableModel` share."""

    branches: tuple[Branch, ...]
    output_offset: float

    _must_be_stable: ClassVar[bool]

    def __init__(
        self,
        b: ArrayLike,
        a: ArrayLike,
        *,
        sos: ArrayLike | None = None,
        delay: int | Sequence[int] = 0,
        fs: float | None = None,
        input_offset: float | Sequence[float] = 0.0,
        output_offset: float = 0.0,
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        numerators = np.atleast_2d(finite_array(b, "b", (0, 1, 2)))
        count = len(numerators)
        if count > MAX_INPUTS:
            raise ModelError(
                f"b has rows for {count:,} inputs, and the limit is {MAX_INPUTS}. "
                "For one input, pass a flat list."
            )
        branches = tuple(
            Branch.checked(numerator, a, sections, lag, offset, stable=self._must_be_stable)
            for numerator, sections, lag, offset in zip(
                numerators,
                [None] * count if sos is None else _per_input(sos, "sos", 2, count),
                _per_input(delay, "delay", 0, count),
                _per_input(input_offset, "input_offset", 0, count),
                strict=True,
            )
        )
        vars(self).update(
            branches=branches,
            output_offset=float(finite_array(output_offset, "output_offset", (0,))),
            fs=None if fs is None else _rate(fs),
            provenance=checked_provenance(provenance),
        )

    def _stacked(self, field: str) -> Any:
        values = [getattr(branch, field) for branch in self.branches]
        if len(values) == 1:
            return values[0]
        return frozen(values) if field in ("b", "sos") else tuple(values)

    @property
    def input_count(self) -> int:
        return len(self.branches)

    @property
    def b(self) -> Array:
        return np.array(self._stacked("b"))

    @property
    def a(self) -> Array:
        return np.array(self.branches[0].a)

    @property
    def sos(self) -> Array:
        # A copy, because SciPy's sosfilt refuses read-only arrays.
        return np.array(self._stacked("sos"))

    @property
    def delay(self) -> Any:
        """Samples of dead time: an int, or a tuple with one per input."""
        return self._stacked("delay")

    @property
    def input_offset(self) -> Any:
        """The input at which the model rests: a float, or a tuple with one per input."""
        return self._stacked("input_offset")

    @property
    def poles(self) -> ComplexArray:
        """The poles in the z-plane, slowest first."""
        return self.branches[0].poles

    @property
    def zeros(self) -> Any:
        """The finite zeros in the z-plane: an array, or a tuple with one per input."""
        return self._stacked("zeros")

    @property
    def dc_gain(self) -> Any:
        """The steady-state gain: a float, or a tuple with one per input."""
        return self._stacked("dc_gain")

    def simulate(self, u: ArrayLike) -> Array:
        """Return the output for inputs of shape (samples,) or (samples, inputs).

        The model starts at rest: before the first sample the input was `input_offset`.
        """
        inputs = self._checked_inputs(u)
        output = np.full(len(inputs), self.output_offset)
        with np.errstate(over="ignore", invalid="ignore"):
            for branch, column in zip(self.branches, inputs.T, strict=True):
                output += branch.simulate(column)
        return output

    def to_scipy(self) -> Any:
        """Return a `scipy.signal.dlti` with the delay, from u - input_offset to y - output_offset.

        It is a transfer function, or a state space when there are several inputs or when
        polynomials would lose accuracy.
        """
        return conversions.to_scipy([self.branches], self.fs)

    def to_control(self) -> Any:
        """Return the same system as `to_scipy`, for python-control."""
        return conversions.to_control([self.branches], self.fs)

    def to_continuous(self, method: Literal["zoh", "tustin"] | None = None) -> Any:
        """Return the system in s that gives this model when it is sampled by `method`.

        The result has `num`, `den`, `zeros`, `poles`, `gain` and `dead_time`, in seconds and
        radians per second. Several inputs give a tuple with one result per input.

        By default a model of an analogue response or a process gives the H(s) that was fitted, and
        any other uses "zoh". A `ConversionWarning` says if the result misses a fitted response.
        """
        known = self.branches[0], self.fs, self.provenance
        if method is None and (fitted := fitted_system(*known)):
            return fitted
        if method is None and (each := fitted_processes(self.branches, *known[1:])):
            return each[0] if len(each) == 1 else tuple(each)
        rule = "zoh" if method is None else method
        systems = tuple(to_continuous(branch, self.fs, rule) for branch in self.branches)
        warn_of_miss(systems[0], *known)
        return systems[0] if len(systems) == 1 else systems

    def _fields(self) -> dict[str, Any]:
        fields = {name: np.asarray(getattr(self, name)).tolist() for name in model_file.FIELDS}
        return {**fields, "provenance": dict(self.provenance)}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""
        fields = {name: getattr(self, name) for name in (*model_file.FIELDS, "provenance")}
        if changes.keys() & {"b", "a"}:
            fields["sos"] = None
        return type(self)(**fields | changes)

    def __repr__(self) -> str:
        fields = self._fields()
        shown = ", ".join(f"{name}={fields[name]}" for name in model_file.FIELDS if name != "sos")
        return f"{type(self).__name__}({shown})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model(LinearModel):
    """A stable IIR filter with a delay and offsets, in SciPy's conventions.

    The second-order sections `sos` are authoritative. Like `b`, they exclude the delay, which
    counts samples. `fs` is in hertz, or None if unknown. `provenance` says how it was made.

    With several inputs the output is the sum of one branch per input. The branches share `a`,
    while `b`, `sos`, `delay` and `input_offset` have one entry per input.
    """

    _must_be_stable = True

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the model's file."""
        return {"format": model_file.PLAIN_FORMAT, **self._fields()}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class UnstableModel(LinearModel):
    """Like `Model`, but its poles may lie anywhere, on the unit circle too.

    It describes a plant that is run under feedback. Simulated freely, its output may overflow.
    """

    _must_be_stable = False

    def to_dict(self) -> dict[str, Any]:
        """Return the content of the model's file."""
        return {**model_file.heading("unstable"), **self._fields()}


def _rate(fs: float) -> float:
    rate = positive_number(float(finite_array(fs, "fs", (0,))), "fs")
    if rate < 1e-100:
        raise ModelError(f"fs is {rate:g}, which is too small. Give the rate in hertz.")
    return rate


def _per_input(value: ArrayLike, name: str, rank: int, count: int) -> list[Any]:
    array = finite_array(value, name, (rank, rank + 1))
    if array.ndim == rank:
        return [array.tolist()] * count
    if len(array) != count:
        raise ModelError(
            f"{name} has {len(array)} entries for {counted(count, 'input')}. Give one each."
        )
    return list(array.tolist())
