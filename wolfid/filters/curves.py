"""Static curves before and after a filter: a Hammerstein-Wiener model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, ComplexArray, frozen
from wolfid.errors import ModelError
from wolfid.filters import model_file
from wolfid.filters.base import BaseModel
from wolfid.filters.branch import finite_array
from wolfid.filters.model import LinearModel
from wolfid.wording import counted


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Curve:
    """Straight lines through the knots (x, y), continued beyond the first and the last."""

    x: Array
    y: Array

    def __init__(self, x: ArrayLike, y: ArrayLike) -> None:
        x, y = finite_array(x, "A curve's x", (1,)), finite_array(y, "A curve's y", (1,))
        if len(x) != len(y) or len(x) < 2:
            raise ModelError(
                f"A curve has {counted(len(x), 'value')} of x and {len(y)} of y. "
                "Give equally many, and at least two."
            )
        with np.errstate(all="ignore"):
            if not (np.all(np.diff(x) > 0) and np.isfinite(np.diff(y) / np.diff(x)).all()):
                raise ModelError("A curve's x must increase from knot to knot. Sort the knots.")
        vars(self).update(x=frozen(x), y=frozen(y))

    @property
    def slopes(self) -> Array:
        """The slope of each segment."""
        return np.diff(self.y) / np.diff(self.x)

    def _segments(self, x: Array) -> Any:
        return np.searchsorted(self.x[1:-1], x, side="right")

    def __call__(self, x: ArrayLike) -> Array:
        x = np.asarray(x, dtype=np.float64)
        at = self._segments(x)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self.y[at] + self.slopes[at] * (x - self.x[at]))

    def slope(self, x: ArrayLike) -> Array:
        """Return the slope at `x`. On a knot it is that of the segment to the right."""
        return np.asarray(self.slopes[self._segments(np.asarray(x, dtype=np.float64))])

    def to_dict(self) -> dict[str, list[float]]:
        return {"x": self.x.tolist(), "y": self.y.tolist()}

    def __repr__(self) -> str:
        return f"Curve(x={self.x.tolist()}, y={self.y.tolist()})"


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CurvedModel(BaseModel):
    """y = output_curve(linear.simulate(input_curve(u))), where None stands for no curve.

    `input_curves` has an entry per input. The offsets of `linear` lie between the curves.
    """

    linear: LinearModel
    input_curves: tuple[Curve | None, ...]
    output_curve: Curve | None

    def __init__(
        self,
        linear: LinearModel,
        *,
        input_curves: Sequence[Curve | None] | None = None,
        output_curve: Curve | None = None,
    ) -> None:
        if not isinstance(linear, LinearModel):
            raise ModelError(f"Curves go around a linear model of one output, not {linear!r:.60}.")
        if input_curves is None:
            input_curves = [None] * linear.input_count
        if not isinstance(input_curves, Sequence) or len(input_curves) != linear.input_count:
            raise ModelError(
                f"The model has {counted(linear.input_count, 'input')}. "
                "Give input_curves as a list with a curve, or None, for each."
            )
        if not all(isinstance(curve, Curve | None) for curve in (*input_curves, output_curve)):
            raise ModelError("A curve must be a Curve(x, y), or None.")
        vars(self).update(
            linear=linear,
            input_curves=tuple(input_curves),
            output_curve=output_curve,
            fs=linear.fs,
            provenance=linear.provenance,
        )

    @property
    def input_count(self) -> int:
        return self.linear.input_count

    @property
    def b(self) -> Array:
        return self.linear.b

    @property
    def a(self) -> Array:
        return self.linear.a

    @property
    def sos(self) -> Array:
        return self.linear.sos

    @property
    def delay(self) -> Any:
        return self.linear.delay

    @property
    def poles(self) -> ComplexArray:
        return self.linear.poles

    @property
    def zeros(self) -> Any:
        return self.linear.zeros

    def simulate(self, u: ArrayLike) -> Array:
        """Return the output, curves included. The filter between them starts at rest."""
        columns = [
            column if curve is None else curve(column)
            for curve, column in zip(self.input_curves, self._checked_inputs(u).T, strict=True)
        ]
        filtered = self.linear.simulate(np.column_stack(columns))
        return filtered if self.output_curve is None else self.output_curve(filtered)

    def to_dict(self) -> dict[str, Any]:
        return {
            **model_file.heading("curved"),
            "input_curves": [curve and curve.to_dict() for curve in self.input_curves],
            "output_curve": self.output_curve and self.output_curve.to_dict(),
            "linear": self.linear.to_dict(),
        }

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other curves, another `linear`, or other fields of `linear`."""
        linear = changes.pop("linear", self.linear)
        curves = {
            name: changes.pop(name, getattr(self, name))
            for name in ("input_curves", "output_curve")
        }
        return type(self)(linear.replace(**changes) if changes else linear, **curves)

    def to_scipy(self) -> NoReturn:
        raise _not_linear("to_scipy")

    def to_control(self) -> NoReturn:
        raise _not_linear("to_control")

    def to_continuous(self, method: Literal["zoh", "tustin"] | None = None) -> NoReturn:
        raise _not_linear("to_continuous")

    def __repr__(self) -> str:
        return (
            f"CurvedModel({self.linear!r}, input_curves={self.input_curves!r}, "
            f"output_curve={self.output_curve!r})"
        )


SingleOutput = LinearModel | CurvedModel


def with_curves(model: SingleOutput) -> CurvedModel:
    """Return any model of one output as a filter and its curves, which may all be None."""
    return model if isinstance(model, CurvedModel) else CurvedModel(model)


def _not_linear(method: str) -> ModelError:
    return ModelError(
        "The model has a static curve, which a linear system cannot hold. "
        f"For the filter alone, call model.linear.{method}()."
    )
