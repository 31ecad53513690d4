"""What every kind of model can do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, ComplexArray, as_columns
from wolfid.atomic import PathLike
from wolfid.errors import ModelError, SignalError
from wolfid.filters import model_file
from wolfid.wording import counted


class BaseModel(ABC):
    """An immutable model. `fs` is in hertz, or None. `provenance` says how it was made."""

    fs: float | None
    provenance: Mapping[str, Any]

    @property
    @abstractmethod
    def input_count(self) -> int: ...

    @property
    @abstractmethod
    def poles(self) -> ComplexArray:
        """The poles in the z-plane, slowest first."""

    @abstractmethod
    def simulate(self, u: ArrayLike) -> Array:
        """Return the output, from rest, for inputs of shape (samples,) or (samples, inputs)."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """Return the content of the model's file."""

    @abstractmethod
    def replace(self, **changes: Any) -> Self:
        """Return a copy with other values for some of the constructor's arguments."""

    @abstractmethod
    def to_scipy(self) -> Any: ...

    @abstractmethod
    def to_control(self) -> Any: ...

    @abstractmethod
    def to_continuous(self, method: Literal["zoh", "tustin"] | None = None) -> Any: ...

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, atomically."""
        model_file.write(path, self.to_dict())

    def _checked_inputs(self, u: ArrayLike) -> Array:
        inputs = as_columns(u, "input")
        if inputs.shape[1] != self.input_count:
            raise SignalError(
                f"The model takes {counted(self.input_count, 'input')} but was given "
                f"{inputs.shape[1]}. Pass one column per input and one row per sample."
            )
        if not np.isfinite(inputs).all():
            raise SignalError(
                f"The input is missing or infinite at sample "
                f"{np.argmin(np.isfinite(inputs).all(axis=1)) + 1}. Fill the gap or cut it out."
            )
        return inputs


def checked_provenance(provenance: object) -> dict[str, Any]:
    if not isinstance(provenance, Mapping | None):
        raise ModelError(f"provenance must be a dictionary, not {provenance!r:.60}.")
    return dict(provenance or {})
