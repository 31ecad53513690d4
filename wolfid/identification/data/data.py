"""What records in time and responses in frequency have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.errors import OptionError, SignalError

MAX_OUTPUTS = 256
# The squares of values outside this range would overflow or underflow.
SMALLEST, LARGEST = 1e-100, 1e100


@dataclass(frozen=True, kw_only=True)
class Labels:
    """What the signals are called, their units, and where they come from."""

    inputs: tuple[str, ...] = ()
    input_units: tuple[str, ...] = ()
    output: str = "output"
    output_unit: str = ""
    source: str = ""
    #: In place of `output` and `output_unit`, where there are several.
    outputs: tuple[str, ...] = ()
    output_units: tuple[str, ...] = ()

    def per_output(self, count: int) -> list["Labels"]:
        """Return the labels of each of several outputs."""
        for given in (self.outputs, self.output_units):
            if isinstance(given, str) or len(given) not in (0, count):
                raise OptionError(f"The labels need a tuple of {count} entries, not {given!r}.")
        names = self.outputs or [f"{self.output} {k + 1}" for k in range(count)]
        units = self.output_units or [self.output_unit] * count
        return [
            replace(self, output=name, output_unit=unit, outputs=(), output_units=())
            for name, unit in zip(names, units, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            name: list(value) if isinstance(value, tuple | list) else value
            for name, value in vars(self).items()
            if any(value)
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Data:
    """Measured values, with one row per output, and the weight of each in the squared error.

    A sample with weight 0 does not count, and may be NaN.
    """

    outputs: np.ndarray
    weights: Array
    fs: float | None
    labels: Labels

    @property
    def output(self) -> np.ndarray:
        """The only output."""
        (output,) = self.outputs
        return np.asarray(output)

    @property
    def weight(self) -> Array:
        """The weights of the only output."""
        (weight,) = self.weights
        return np.asarray(weight)

    @cached_property
    def valid(self) -> Mask:
        return self.weight > 0


@contextmanager
def naming(labels: Labels, outputs: int) -> Iterator[None]:
    """Say which of several outputs an error is about."""
    try:
        yield
    except SignalError as error:
        if outputs == 1:
            raise
        raise SignalError(f"{labels.output}: {error}") from error
