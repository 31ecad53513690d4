"""Data in frequency: complex gains, or magnitudes alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, one_of, positive_number
from wolfid.errors import OptionError, SignalError
from wolfid.identification.data.data import LARGEST, SMALLEST, Data, Labels

MAX_POINTS = 1_000_000
# Under relative weights, a notch deeper than this must not claim all of the weight.
_DEEPEST = 1e-5
# Frequencies printed with few digits may pass half the rate by this share.
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class Response(Data):
    """Gains at rising frequencies, in hertz or, without a rate, in radians per sample.

    Real outputs are magnitudes. The weights have a mean of 1.
    """

    frequencies: Array

    @staticmethod
    def of(
        frequencies: ArrayLike,
        response: ArrayLike,
        fs: float | None,
        weights: Any,
        band: Any,
        labels: Labels | None,
    ) -> Response:
        fs = None if fs is None else positive_number(fs, "fs")
        points = _vector(frequencies, "frequencies", "iuf")
        values = _vector(response, "response", "iufc", len(points))
        emphasis = _weights(weights, values)
        used = np.flatnonzero(_within(points, band) & ~(np.isnan(values) | (emphasis == 0)))
        if len(used) == 0:
            raise SignalError(
                f"Nothing is left to fit. The frequencies run from {points.min():g} to "
                f"{points.max():g}; check the band and the weights."
            )
        used = used[np.argsort(points[used])]
        points, values, emphasis = points[used], values[used], emphasis[used]
        _check_values(points, values, emphasis)
        _check_span(points, fs)
        return Response(
            frequencies=points,
            outputs=values[None],
            weights=(emphasis / emphasis.mean())[None],
            fs=fs,
            labels=labels or Labels(),
        )

    @cached_property
    def angles(self) -> Array:
        """The frequencies in radians per sample."""
        return np.minimum(self.frequencies * (2 * np.pi / self.fs if self.fs else 1), np.pi)

    @property
    def has_phase(self) -> bool:
        return np.iscomplexobj(self.outputs)

    @property
    def count(self) -> int:
        """The number of real measurements per output."""
        return len(self.frequencies) * (1 + self.has_phase)


def _vector(values: ArrayLike, name: str, kinds: str, length: int | None = None) -> np.ndarray:
    try:
        array = np.atleast_1d(np.squeeze(np.asarray(values)))
    except ValueError:
        array = np.empty((0, 0))
    if array.dtype.kind not in kinds or array.ndim != 1 or not 0 < len(array) <= MAX_POINTS:
        raise SignalError(
            f"The {name} must be a flat array of 1 to {MAX_POINTS:,} numbers, not {values!r:.60}."
        )
    if length not in (None, len(array)):
        raise SignalError(
            f"There are {length} frequencies but {len(array)} values of the {name}. Give one each."
        )
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def _weights(weights: Any, values: np.ndarray) -> Array:
    if weights is None:
        return np.ones(len(values))
    if not isinstance(weights, str):
        return _vector(weights, "weights", "iufb", len(values))
    one_of(weights, ["relative"], "weighting")
    sizes = np.abs(values) / (np.nanmax(np.abs(values)) or 1.0)
    return np.asarray(1 / np.maximum(sizes, _DEEPEST) ** 2)


def _within(points: Array, band: Any) -> np.ndarray:
    if band is not None and not (isinstance(band, Sequence) and len(band) == 2):
        raise OptionError(f"band must be a pair (low, high), not {band!r}.")
    low, high = band or (None, None)
    return ~((points < (low or -np.inf)) | (points > (np.inf if high is None else high)))


def _check_values(points: Array, values: np.ndarray, weights: Array) -> None:
    for name, array in (("frequencies", points), ("weights", weights)):
        if not (np.isfinite(array) & (array >= 0)).all():
            raise SignalError(f"The {name} must be finite and not negative. Remove those that are.")
    if not SMALLEST < np.abs(values).max() < LARGEST:
        raise SignalError("The response is all zero or holds infinity. Check the values.")
    if not np.iscomplexobj(values) and values.min() < 0:
        raise SignalError(
            f"The response is real, so it is taken as magnitudes, but it goes down to "
            f"{values.min():g}. Convert decibels with 10 ** (dB / 20), or pass complex values."
        )


def _check_span(points: Array, fs: float | None) -> None:
    if points[-1] > (fs / 2 if fs else np.pi) * (1 + _ROUNDING):
        limit = "π radians per sample" if fs is None else f"{fs / 2:g} Hz, half the sample rate"
        raise SignalError(
            f"The frequencies reach {points[-1]:g}, beyond {limit}. "
            f"Give {'the' if fs is None else 'a higher'} sample rate, or a band to fit."
        )
    if points[0] == points[-1]:
        raise SignalError(f"Every frequency is {points[0]:g}. Give a range of them.")
