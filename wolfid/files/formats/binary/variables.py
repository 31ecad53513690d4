"""From named arrays, as MAT, HDF5 and NPZ files hold them, to columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wolfid.errors import FileError
from wolfid.files.columns.limits import check_array, check_shape
from wolfid.files.columns.rates import rate_in_value
from wolfid.files.columns.table import Column, Table
from wolfid.files.columns.units import split_heading

MATLAB_OBJECTS = (
    "MATLAB objects such as tables, timeseries and iddata cannot be read outside MATLAB. "
    "Save their data as plain arrays or a struct, or write a CSV."
)


def table_of(format: str, variables: Iterable[tuple[str, NDArray[Any]]]) -> Table:
    """Return the channels among variables, whose members are named as in "data.u".

    A vector is a channel, a matrix has channels across its shorter side, and a scalar may be the
    rate.
    """
    table = Table(format=format, columns=[])
    rates: dict[str, float] = {}
    unread, total = [], 0
    for name, array in _with_fields_apart(variables):
        array = np.squeeze(array)
        if array.dtype.kind not in "biufcmM" or array.size == 0:
            continue
        if array.ndim > 2:
            unread.append(name or "the array")
        elif array.ndim == 0:
            # Going through text gives a single-precision 0.001 its intended value.
            is_real = array.dtype.kind in "iuf"
            if is_real and (rate := rate_in_value(name, float(str(array)))):
                rates.setdefault(_parent(name), rate)
        else:
            total += array.size
            check_array(array.shape)
            _add(table, name, array)
            check_shape(total // len(table.columns), len(table.columns))
    if unread:
        table.notes.append(f"Ignored for having over two dimensions: {', '.join(unread[:9])}.")
    if not table.columns:
        raise FileError(
            "It holds no vector or matrix of numbers. Save the signals as plain numeric arrays."
        )
    for column in table.columns:
        column.fs = rates.get(_parent(column.name))
    table.fs = next(iter(rates.values())) if len(set(rates.values())) == 1 else None
    return table


def column_of(number: int, heading: str, values: NDArray[Any]) -> Column:
    """Return a vector of numbers, dates or durations as a column."""
    name, unit = split_heading(heading)
    if values.dtype.kind in "mM":
        zero = values[~np.isnat(values)][:1].astype(values.dtype)
        seconds = (values - zero[0]) / np.timedelta64(1, "s") if zero.size else values.astype(float)
        origin = float(zero.astype(f"{values.dtype.kind}8[us]").astype(np.int64).sum()) / 1e6
        return Column(
            number=number, values=seconds, name=name, unit="s", is_clock=True, origin=origin
        )
    dtype = np.complex128 if values.dtype.kind == "c" else np.float64
    with np.errstate(all="ignore"):
        return Column(
            number=number, values=np.ascontiguousarray(values, dtype), name=name, unit=unit
        )


def _parent(name: str) -> str:
    return name.rpartition(".")[0]


def _with_fields_apart(
    variables: Iterable[tuple[str, NDArray[Any]]],
) -> Iterable[tuple[str, NDArray[Any]]]:
    for name, array in variables:
        fields = array.dtype.names or ()
        if fields == ("real", "imag"):
            yield name, array["real"] + 1j * array["imag"]
        elif fields:
            yield from _with_fields_apart(
                (f"{name}.{field}".lstrip("."), array[field]) for field in fields
            )
        else:
            yield name, array


def _add(table: Table, name: str, array: NDArray[Any]) -> None:
    if array.ndim == 1:
        table.columns.append(column_of(len(table.columns) + 1, name, array))
        return
    if array.shape[0] < array.shape[1]:
        table.notes.append(f"Each of the {len(array)} rows of {name or 'the array'} is a channel.")
    else:
        array = array.T
    for at, values in enumerate(array, 1):
        table.columns.append(column_of(len(table.columns) + 1, name and f"{name}_{at}", values))
