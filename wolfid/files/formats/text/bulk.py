"""The quick path: Arrow parses a block of regular lines. Any other block goes cell by cell."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from wolfid.files.columns.arrow import days_and_seconds, floats
from wolfid.files.formats.text.body import Body
from wolfid.files.formats.text.cells import MISSING, Kind
from wolfid.files.formats.text.dialect import SPACES

_LINES = re.compile(rb"[^\r\n]*")
# Marks that begin as numbers do would slow every cell by a tenth, so they take the slow path.
_NULLS = ["", "None", "NaT"] + [
    spelling for word in MISSING if word[0] not in "+-.1" for spelling in (word, word.upper())
]

Columns = list[NDArray[Any]]
# Each field's position, kind and decimal mark: all that parsing depends on.
Plan = tuple[tuple[int, Kind, str], ...]


def parse_blocks(blocks: Iterable[bytes], body: Body) -> Iterator[tuple[bytes, Columns | None]]:
    """Yield each block with its columns, parsing a few blocks ahead on other cores."""
    workers = min(pa.cpu_count(), 8)
    ahead: deque[tuple[bytes, Plan, Future[Columns | None]]] = deque()

    def oldest() -> tuple[bytes, Columns | None]:
        block, plan, future = ahead.popleft()
        # An earlier block may since have shown a column's decimal mark, or that it holds words.
        return block, future.result() if plan == _plan(body) else parse_block(block, body)

    with ThreadPoolExecutor(workers) as pool:
        for block in _with_end_apart(blocks):
            plan = _plan(body)
            future = pool.submit(_parse, block, plan, body)
            ahead.append((block, plan, future))
            if len(ahead) > 2 * workers:
                yield oldest()
        while ahead:
            yield oldest()


def parse_block(block: bytes, body: Body) -> Columns | None:
    """Return one array per field with a row for every line, or None if that is not certain."""
    return _parse(block, _plan(body), body)


def _with_end_apart(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """Cut off the last lines, so that a footer does not spoil a whole block."""
    last = b""
    for block in blocks:
        if last:
            yield last
        last = block
    cut = last.rfind(b"\n", 0, -1000) + 1
    yield from filter(None, (last[:cut], last[cut:]))


def _plan(body: Body) -> Plan:
    return tuple((field.index, field.kind, field.spelling.mark) for field in body.fields)


def _parse(block: bytes, plan: Plan, body: Body) -> Columns | None:
    layout, delimiter = body.layout, body.delimiter
    marks = {mark for _, _, mark in plan} - {""}
    if len(marks) > 1 or any(kind is Kind.COMPLEX for _, kind, _ in plan):
        return None
    if b"\r\r\n" in block[:10_000]:
        block = block.replace(b"\r\r\n", b"\n")
    if delimiter == SPACES:
        block = _single_spaced(block)
    first_line = next(_LINES.finditer(block))[0]
    has_quotes = b'"' in block
    cells = first_line.split(delimiter.encode())
    width = len(cells)
    # Only a trailing separator may add to the width, so the extra column must be empty.
    if not layout.least_width <= width <= layout.width + 1:
        return None
    types = {str(at): _type(kind, b"".join(cells[at : at + 1])) for at, kind, _ in plan}
    if body.tags:
        types[str(body.tags.index)] = pa.string()
    if width > layout.width:
        types[str(layout.width)] = pa.null()
    # A comment could pass for a row whose first cell is a label.
    if 0 in layout.text_columns and any(sign in block for sign in (b"#", b"%", b"*", b"//", b"!")):
        return None
    if body.may_hold_totals(block[-1000:].decode("latin-1")):
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(
                column_names=[str(at) for at in range(width)],
                use_threads=False,
                block_size=len(block) + 1,
            ),
            csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, quote_char=has_quotes and '"'
            ),
            csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                include_missing_columns=True,
                null_values=_NULLS,
                decimal_point=min(marks, default="."),
            ),
        )
    except pa.ArrowException:
        return None
    # A stray quote would swallow the lines after it.
    if has_quotes and table.num_rows != len(block.splitlines()):
        return None
    columns = [
        days_and_seconds(column) if kind is Kind.STAMP else floats(column)
        for (_, kind, _), column in zip(plan, table.columns, strict=False)
    ]
    # An empty line is skipped, but a line of missing values is a gap. Arrow gives both as nulls.
    if all(column.null_count for column in table.columns[: len(plan)]):
        empty = [np.isnan(column.reshape(len(column), -1)[:, 0]) for column in columns]
        if np.logical_and.reduce(empty).any():
            return None
    if body.tags:
        tags = table.column(str(body.tags.index)).to_pylist()
        columns.append(np.array([(tag or "").strip() for tag in tags], dtype=object))
    return columns


def _type(kind: Kind, cell: bytes) -> Any:
    if kind is not Kind.STAMP:
        return pa.float64()
    cell = cell.strip(b'" ')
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
    codes = np.compress(keep, codes)
    is_indent = (codes[1:-1] == ord(" ")) & (codes[:-2] < ord(" "))
    return bytes(np.compress(~is_indent, codes[1:-1]) if is_indent.any() else codes[1:-1])
