"""Parquet files, read one column at a time."""

import json
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from wolfid.errors import FileError
from wolfid.files.columns.arrow import days_and_seconds, floats
from wolfid.files.columns.limits import check_shape
from wolfid.files.columns.rates import rate_in_text
from wolfid.files.columns.stamps import elapsed
from wolfid.files.columns.table import Column, Table
from wolfid.files.columns.units import split_heading
from wolfid.files.options import ReadOptions


def read_parquet(stream: IO[bytes], options: ReadOptions) -> Table:
    file = parquet.ParquetFile(stream)
    schema = file.schema_arrow
    check_shape(file.metadata.num_rows, len(schema))
    table = Table(format="Parquet", columns=[], fs=_stated_rate(schema.metadata or {}))
    table.locate = lambda row: f"row {row + 1:,}"
    ignored = []
    for number, field in enumerate(schema if file.metadata.num_rows else (), 1):
        kind = field.type
        is_clock = pa.types.is_temporal(kind)
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        if not (is_clock or is_number or pa.types.is_boolean(kind) or pa.types.is_decimal(kind)):
            ignored.append(f"{number} {field.name!r}")
            continue
        # Columns may share a name.
        twin = schema.get_all_field_indices(field.name).index(number - 1)
        data = file.read([field.name], use_threads=False).column(twin)
        name, unit = split_heading("" if field.name.startswith("__index") else field.name)
        if not is_clock:
            values = floats(data if kind == pa.float64() else data.cast(pa.float64(), safe=False))
            table.columns.append(Column(number=number, values=values, name=name, unit=unit))
        elif data.null_count < len(data):
            origin, values = elapsed(_stamps(data), None)
            table.columns.append(
                Column(
                    number=number, values=values, name=name, unit="s", is_clock=True, origin=origin
                )
            )
    table.columns = [column for column in table.columns if not np.isnan(column.values).all()]
    if not table.columns:
        raise FileError("It has no column of numbers. Save the signals with a numeric type.")
    if ignored:
        table.notes.append(f"Ignored columns that are not numbers: {', '.join(ignored[:10])}.")
    return table


def _stamps(data: Any) -> Any:
    if pa.types.is_date(data.type):
        data = data.cast(pa.timestamp("s"))
    elif pa.types.is_time(data.type):
        data = data.cast(pa.time64("ns"))
    return days_and_seconds(data)


def _stated_rate(metadata: dict[bytes, bytes]) -> float | None:
    settings = {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in metadata.items()
    }
    settings |= json.loads(settings.get("PANDAS_ATTRS", "{}"))
    lines = (f"{key}: {value}" for key, value in settings.items() if len(str(value)) < 40)
    return rate_in_text(lines)[0]
