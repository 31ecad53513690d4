"""A model of several outputs, each with a model of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, ComplexArray
from wolfid.errors import ModelError
from wolfid.filters import conversions, model_file
from wolfid.filters.base import BaseModel, checked_provenance
from wolfid.filters.branch import Branch
from wolfid.filters.curves import CurvedModel, SingleOutput
from wolfid.wording import counted

# Sections hold a repeated pole to the square root of the rounding error, and no better.
_SAME_POLE = 1e-7


@dataclass(frozen=True, init=False, eq=False, repr=False)
class MultiOutputModel(BaseModel):
    """Models of one output each, in `outputs`, that take the same inputs at the same rate."""

    outputs: tuple[SingleOutput, ...]

    def __init__(
        self, outputs: Sequence[SingleOutput], *, provenance: Mapping[str, Any] | None = None
    ) -> None:
        is_list = isinstance(outputs, Sequence) and len(outputs) > 0
        if not (is_list and all(isinstance(one, SingleOutput) for one in outputs)):
            raise ModelError(f"outputs must list models of one output each, not {outputs!r:.60}.")
        first = outputs[0]
        for number, one in enumerate(outputs, start=1):
            if (one.input_count, one.fs) != (first.input_count, first.fs):
                raise ModelError(
                    f"Output 1 takes {_demands(first)}, but output {number} takes "
                    f"{_demands(one)}. Give every output the same inputs and rate."
                )
        vars(self).update(
            outputs=tuple(outputs), fs=first.fs, provenance=checked_provenance(provenance)
        )

    @property
    def input_count(self) -> int:
        return self.outputs[0].input_count

    @property
    def poles(self) -> ComplexArray:
        """The poles in the z-plane, slowest first. One that outputs share is listed once."""
        listed = self.outputs[0].poles
        for one in self.outputs[1:]:
            listed = np.append(listed, _unmatched(one.poles, listed))
        return listed[np.argsort(-np.abs(listed), kind="stable")]

    def simulate(self, u: ArrayLike) -> Array:
        """Return an array of shape (samples, outputs), starting at rest."""
        inputs = self._checked_inputs(u)
        return np.column_stack([one.simulate(inputs) for one in self.outputs])

    def to_dict(self) -> dict[str, Any]:
        return {
            **model_file.heading("outputs"),
            "outputs": [one.to_dict() for one in self.outputs],
            "provenance": dict(self.provenance),
        }

    def replace(self, **changes: Any) -> Self:
        """Return a copy with other `outputs` or `provenance`. Other fields go to each output."""
        provenance = changes.pop("provenance", self.provenance)
        outputs = changes.pop("outputs", self.outputs)
        changed = [one.replace(**changes) for one in outputs] if changes else outputs
        return type(self)(changed, provenance=provenance)

    def to_scipy(self) -> Any:
        """Return a `scipy.signal.dlti` in state space, with the delays and around the offsets."""
        return conversions.to_scipy(self._branches(), self.fs)

    def to_control(self) -> Any:
        """Return the same system as `to_scipy`, for python-control."""
        return conversions.to_control(self._branches(), self.fs)

    def to_continuous(self, method: Literal["zoh", "tustin"] | None = None) -> tuple[Any, ...]:
        """Return a tuple with each output's `to_continuous`."""
        return tuple(one.to_continuous(method) for one in self.outputs)

    def _branches(self) -> list[tuple[Branch, ...]]:
        rows = []
        for index, one in enumerate(self.outputs):
            if isinstance(one, CurvedModel):
                raise ModelError(
                    f"Output {index + 1} has a static curve, which a linear system cannot hold. "
                    f"For its filter alone, convert model.outputs[{index}].linear."
                )
            rows.append(one.branches)
        return rows

    def __repr__(self) -> str:
        return f"MultiOutputModel({list(self.outputs)!r})"


AnyModel = SingleOutput | MultiOutputModel


def outputs_of(model: AnyModel) -> tuple[SingleOutput, ...]:
    """Return a model for each output: the model itself if it has only one."""
    return model.outputs if isinstance(model, MultiOutputModel) else (model,)


def peculiarity(model: AnyModel) -> str:
    """Say what sets a model apart from a `Model`, to follow the words "the model"."""
    if isinstance(model, MultiOutputModel):
        return f"has {counted(len(model.outputs), 'output')}"
    return "has a static curve" if isinstance(model, CurvedModel) else "is not stable"


def _demands(model: SingleOutput) -> str:
    rate = f"{model.fs:.10g} Hz" if model.fs else "an unknown rate"
    return f"{counted(model.input_count, 'input')} at {rate}"


def _unmatched(poles: ComplexArray, listed: ComplexArray) -> ComplexArray:
    """Return the poles that find no partner in `listed`, where each may be a partner once."""
    is_near = np.abs(poles[:, None] - listed) <= _SAME_POLE
    is_new = np.ones(len(poles), dtype=bool)
    for index, partners in enumerate(is_near):
        if partners.any():
            is_new[index] = False
            is_near[:, np.argmax(partners)] = False
    return poles[is_new]
