"""The quick path: Arrow parses a block of regular lines. Any other block goes cell by cell."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from wolfid.files.arrow import days_and_seconds, floats
from wolfid.files.text.cells import MISSING, Kind
from wolfid.files.text.dialect import SPACES
from wolfid.files.text.layout import Field, Layout

_NULLS = ["", *MISSING, *(word.upper() for word in MISSING), "None", "NaT"]


def parse_block(
    block: bytes, fields: list[Field], layout: Layout, delimiter: str
) -> list[NDArray[Any]] | None:
    """Return one array per field with a row for every line, or None if that is not certain."""
    marks = {field.spelling.mark for field in fields} - {""}
    if len(marks) > 1 or any(field.kind is Kind.COMPLEX for field in fields):
        return None
    if b"\r\r\n" in block[:10_000]:
        block = block.replace(b"\r\r\n", b"\n")
    if delimiter == SPACES:
        block = _single_spaced(block)
    first_line = block[: 1 << 20].partition(b"\n")[0].partition(b"\r")[0]
    width = first_line.count(delimiter.encode()) + 1
    # Only a trailing separator may add to the width, so the extra column must be empty.
    if not layout.least_width <= width <= layout.width + 1:
        return None
    types = {str(field.index): _type(field, first_line, delimiter) for field in fields}
    if width > layout.width:
        types[str(layout.width)] = pa.null()
    # A comment could pass for a row whose first cell is a label.
    if 0 in layout.text_columns and any(sign in block for sign in (b"#", b"%", b"*", b"//", b"!")):
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=[str(at) for at in range(width)]),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                include_missing_columns=True,
                null_values=_NULLS,
                decimal_point=min(marks, default="."),
            ),
            memory_pool=pa.system_memory_pool(),
        )
    except pa.ArrowException:
        return None
    # A stray quote would swallow the lines after it.
    if b'"' in block and table.num_rows != len(block.splitlines()):
        return None
    columns = [
        days_and_seconds(column) if field.kind is Kind.STAMP else floats(column)
        for field, column in zip(fields, table.columns, strict=False)
    ]
    # An empty line is skipped, but a line of missing values is a gap. Arrow gives both as nulls.
    if all(column.null_count for column in table.columns):
        empty = [np.isnan(column.reshape(len(column), -1)[:, 0]) for column in columns]
        if np.logical_and.reduce(empty).any():
            return None
    return columns


def _type(field: Field, first_line: bytes, delimiter: str) -> Any:
    if field.kind is not Kind.STAMP:
        return pa.float64()
    cell = b"".join(first_line.split(delimiter.encode())[field.index :][:1]).strip(b'" ')
    # Arrow knows only ISO dates with times. For others it fails, and the slow path takes over.
    if len(cell) < 16:
        return pa.timestamp("ns", "UTC")
    has_zone = cell.endswith(b"Z") or b"+" in cell or b"-" in cell[10:]
    return pa.timestamp("ns", "UTC" if has_zone else None)


def _single_spaced(block: bytes) -> bytes:
    """Return the lines with one space between cells and none at either end."""
    codes = np.frombuffer(b"\n" + block.replace(b"\t", b" ") + b"\n", np.uint8)
    is_blank = codes <= ord(" ")
    # Keep only the last space of each run, and drop even that one at the end of a line.
    keep = codes != ord(" ")
    keep[:-1] |= ~is_blank[1:]
    return codes[keep].tobytes().replace(b"\n ", b"\n").replace(b"\r ", b"\r")[1:-1]
