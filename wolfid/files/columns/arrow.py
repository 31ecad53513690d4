"""Arrow columns as NumPy arrays. Arrow's own conversion would import pandas if it is installed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def floats(column: Any) -> Array:
    """Return a chunked float64 column, with NaN for nulls."""
    values = _raw(column, np.float64)
    return np.where(_nulls(column), np.nan, values) if column.null_count else values


def days_and_seconds(column: Any) -> Array:
    """Return a chunked column of timestamps or durations with shape (rows, 2), NaN for nulls."""
    per_second = _TICKS[column.type.unit]
    days, ticks = np.divmod(_raw(column, np.int64), 86400 * per_second)
    stamps = np.column_stack([days, ticks / per_second])
    if column.null_count:
        stamps[_nulls(column)] = np.nan
    return stamps


def _raw(column: Any, dtype: type) -> NDArray[Any]:
    parts: list[NDArray[Any]] = [
        np.frombuffer(chunk.buffers()[1], dtype, len(chunk), 8 * chunk.offset)
        for chunk in column.chunks
        if len(chunk)
    ]
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty(0, dtype), *parts])


def _nulls(column: Any) -> NDArray[np.bool_]:
    parts = []
    for chunk in column.chunks:
        is_null = np.zeros(len(chunk), np.bool_)
        if chunk.null_count:
            bits = np.unpackbits(np.frombuffer(chunk.buffers()[0], np.uint8), bitorder="little")
            is_null = bits[chunk.offset : chunk.offset + len(chunk)] == 0
        parts.append(is_null)
    return np.concatenate(parts)
