"""Serial-monitor logs: lines of `name: value` pairs, or lines after a clock stamp, or both."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wolfid.errors import FileError
from wolfid.files.columns.limits import check_shape
from wolfid.files.columns.rates import rate_in_text
from wolfid.files.columns.stamps import DATE
from wolfid.files.columns.table import Table
from wolfid.files.columns.units import is_unit
from wolfid.files.formats.text.cells import MISSING, VALUE_KINDS, Kind, kind_of
from wolfid.files.formats.text.dialect import comment_in, find_delimiter, split
from wolfid.files.formats.text.layout import Row
from wolfid.files.formats.text.tables import read_rows
from wolfid.files.options import ReadOptions
from wolfid.wording import counted

_CLOCK = rf"(?:{DATE}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_STAMP = re.compile(rf"\s*(?:\[({_CLOCK})\]:?|({_CLOCK}) ?(?:->|>+|→|:(?= ))) ?")
_BARE_STAMP = re.compile(rf"\s*({_CLOCK})[\s,;]+")
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
# A number, or what a board prints in place of one, and any unit that is glued to it.
_VALUE = re.compile(rf"({_NUMBER}|(?i:-?(?:nan|inf|ovf)\b))([^\s,;|)\]}}]*)")
_BREAK = re.compile(r"[,;|\t]| {2,}")
_LINES_JUDGED = 60
# A name in fewer lines than this share of the commonest is a message, or a fragment of a name.
_RAREST_NAME = 0.03
_LONGEST_LINE = 5000


class _Reading(NamedTuple):
    name: str
    value: str
    unit: str = ""


def is_log(head: Sequence[str]) -> bool:
    """Judge by the last lines, since a table's preamble has pairs of names and values too."""
    lines = [line for line in head[:-1] or head if line.strip()][-_LINES_JUDGED:]
    lines = [line for line in lines if comment_in(line, ",") is None and len(line) < _LONGEST_LINE]
    if 2 * sum(bool(_unstamped(line)[0]) for line in lines) > len(lines):
        return True
    return _has_pairs(lines) and not _has_header(head, lines)


def _has_header(head: Sequence[str], lines: Sequence[str]) -> bool:
    """Tell whether this is a table under a header, which merely has pairs in a column of words."""
    delimiter = find_delimiter(lines)
    cells = split(lines[len(lines) // 2], delimiter)
    if delimiter == " " or not any(kind_of(cell) in VALUE_KINDS for cell in cells):
        return False
    above = (split(line, delimiter) for line in head[:99] if not re.search("[:=]", line))
    return any(len(row) == len(cells) and {*map(kind_of, row)} == {Kind.TEXT} for row in above)


def read_log(lines: Iterable[str], options: ReadOptions) -> Table:
    skip = options.skip_lines or 0
    numbered = [(at, line) for at, line in enumerate(lines, 1) if at > skip and line.strip()]
    sample = [line for _, line in numbered[len(numbered) // 2 :][:_LINES_JUDGED]]
    if _has_pairs([line for _, line in numbered[:3000][-_LINES_JUDGED:]]) or _has_pairs(sample):
        table = _read_pairs(numbered, options)
    else:
        delimiter = find_delimiter([_unstamped(line)[1] for line in sample])
        width = Counter(len(split(_unstamped(line)[1], delimiter)) for line in sample)
        rows = (_stamped_row(*one, delimiter, width.most_common(1)[0][0]) for one in numbered)
        table = read_rows(filter(None, rows), "serial log", options, delimiter, "line")
    _number_as_split(table, sample)
    return table


def _unstamped(line: str) -> tuple[str, str]:
    line = line.replace('"', "").replace("\0", "")
    match = _STAMP.match(line)
    return (match[1] or match[2], line[match.end() :]) if match else ("", line)


def _stamped_row(at: int, line: str, delimiter: str, width: int) -> Row | None:
    stamp, text = _unstamped(line)
    cells = split(text, delimiter)
    if not any(cells):
        return None
    kinds = {kind_of(cell) for cell in cells[:width]}
    if kinds & {*VALUE_KINDS, Kind.MISSING} and (stamp or kind_of(cells[0]) is not Kind.TEXT):
        return Row(at, [stamp, *cells], line)
    # A line of words is the header if it has a word for each column, and otherwise a message.
    is_header = len(cells) == width and kinds == {Kind.TEXT}
    return Row(at, ["time", *cells] if is_header else [text.strip()], text)


def _has_pairs(lines: Sequence[str]) -> bool:
    marked = [line for line in lines if re.search(r"[^\W\d][^:=]{0,40}[:=]", line)]
    if 2 * len(marked) <= len(lines):
        return False
    names = Counter(
        one.name for line in marked for one in _readings(line, False) if _VALUE.match(one.value)
    )
    repeated = sum(count for name, count in names.items() if count > 2 and name not in ("", "time"))
    return 2 * repeated > len(lines)


def _readings(line: str, has_decimal_commas: bool) -> list[_Reading]:
    """Return what a line states. A stamp is called time, and a number with no name has none."""
    stamp, text = _unstamped(line[:_LONGEST_LINE])
    if not stamp and (match := _BARE_STAMP.match(text)):
        stamp, text = match[1], text[match.end() :]
    if has_decimal_commas:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    found = [_Reading("time", stamp)] if stamp else []
    # A colon between digits is part of a time, unless it ends a name such as A0.
    text = re.sub(r"(?<![\w.:-])([^\W\d]\w*):", r"\1=", text)
    parts = re.split(r"(?<!\d)[:=]+|=|:(?=\s)", text)
    name = ""
    for at, part in enumerate(parts if len(parts) > 1 else (), 1):
        values, following = _values_and_name(part, is_first=at == 1, is_last=at == len(parts))
        for index, (value, unit) in enumerate(values, 1):
            found.append(
                _Reading(f"{name}_{index}" if name and len(values) > 1 else name, value, unit)
            )
        name = following
    return found


def _values_and_name(
    part: str, *, is_first: bool, is_last: bool
) -> tuple[list[tuple[str, str]], str]:
    """Divide what stands between two colons into values with units, and the next name."""
    values, rest = [], part.strip(" \t\"'([{>")
    if is_first:
        # A firmware's log line opens with a level and the time, as in "I (1050) motor:".
        rest = re.sub(r"^[A-Z] \((\d+)\)", r"\1ms", rest)
    if match := re.match(_CLOCK, rest):
        values, rest = [(match[0], "")], rest[match.end() :].lstrip(" \t,;|")
    while match := _VALUE.match(rest):
        unit, rest = match[2], rest[match.end() :]
        word = re.match(r" ([^\s,;|\d+/-][^\s,;|]*)(.*)", rest)
        # A lone word before the next colon is that pair's name, however like a unit it looks.
        if not unit and word and (is_last or word[2].strip()):
            is_closed = not word[2].strip() or _BREAK.match(word[2])
            unit, rest = (word[1], word[2]) if is_closed or is_unit(word[1]) else ("", rest)
        values.append(("nan" if match[1].lower() == "ovf" else match[1], unit))
        rest = rest.lstrip(" \t,;|/)]}\"'")
    if not values and not is_first and rest:
        text, rest = [*re.split(r"[\s,;|]+", rest, maxsplit=1), ""][:2]
        # In "Motor: speed: 3" the first name has no value of its own.
        values, rest = ([(text, "")], rest) if rest or is_last else ([], text)
    return values, _BREAK.split(rest.strip())[-1].strip(" \"'>")


def _read_pairs(numbered: list[tuple[int, str]], options: ReadOptions) -> Table:
    has_commas = options.decimal == "," or (not options.decimal and _has_decimal_commas(numbered))
    parsed = [
        (at, line, _keyed(_readings(line, has_commas)) if comment_in(line, ",") is None else {})
        for at, line in numbered
    ]
    counts = Counter(key for _, _, readings in parsed for key in readings)
    least = max(2, _RAREST_NAME * max(counts.values(), default=0))
    # The fullest line gives the order, which a broken first line would not.
    fullest = max((readings for _, _, readings in parsed[1:99] or parsed), key=len)
    keys = [
        key
        for key in dict.fromkeys([*(fullest if len(fullest) > 1 else ()), *counts])
        if counts[key] >= least
    ]
    signals = set(keys) - {("time", 1)}
    records: list[tuple[int, dict[tuple[str, int], _Reading]]] = []
    asides = []
    for at, line, readings in parsed:
        if not signals & readings.keys() or not readings.keys() <= {*keys}:
            asides.append((at, line))
        if signals & readings.keys() and (records or readings.keys() <= {*keys}):
            # A board may print each name on a line of its own, so a sample ends where one repeats.
            if not records or signals & readings.keys() & records[-1][1].keys():
                records.append((at, {}))
            records[-1][1].update(readings | records[-1][1])
    if not records:
        raise FileError("It holds no name with a value on several lines. Save the samples as CSV.")
    check_shape(len(records), len(keys))
    table = read_rows(
        iter(_rows(keys, records)),
        "serial log",
        ReadOptions(time=options.time, date_order=options.date_order, decimal="."),
        noun="line",
    )
    if asides:
        table.notes.append(
            f"Ignored words or fragments in {counted(len(asides), 'line')}, first line "
            f"{asides[0][0]}: {asides[0][1][:60]!r}."
        )
    table.untimed_notes = []
    table.fs, table.fs_source = rate_in_text(line.lstrip("# ") for _, line in asides[:99])
    return table


def _has_decimal_commas(numbered: list[tuple[int, str]]) -> bool:
    text = " ".join(_unstamped(line)[1] for _, line in numbered[:200])
    return not re.search(r"\d\.\d|\d,-?\d+,-?\d|\d,-\d", text) and bool(re.search(r"\d,\d", text))


def _keyed(readings: list[_Reading]) -> dict[tuple[str, int], _Reading]:
    seen: Counter[str] = Counter()
    keyed = {}
    for reading in readings:
        seen[reading.name] += 1
        keyed[reading.name, seen[reading.name]] = reading
    return keyed


def _rows(
    keys: list[tuple[str, int]], records: list[tuple[int, dict[tuple[str, int], _Reading]]]
) -> list[Row]:
    """Return a header and a row for each record. A unit that varies stays in the cells."""
    units = {
        key: {one[key].unit for _, one in records if key in one and one[key].value not in MISSING}
        for key in keys
    }
    shared = {key: found.pop() for key, found in units.items() if len(found) == 1}
    names = {key: key[0] or f"column {at}" for at, key in enumerate(keys, 1)}
    rows = [
        Row(0, [f"{names[key]} [{shared[key]}]" if shared.get(key) else names[key] for key in keys])
    ]
    for at, record in records:
        cells = [
            (record[key].value + record[key].unit * (key not in shared)) if key in record else "nan"
            for key in keys
        ]
        rows.append(Row(at, cells, " ".join(cells)))
    return rows


def _number_as_split(table: Table, lines: Sequence[str]) -> None:
    """Where each value is a cell of its own, number the columns as any other table's."""
    delimiter = find_delimiter(lines)
    places = Counter(
        tuple(
            at for at, cell in enumerate(split(line, delimiter), 1) if kind_of(cell) in VALUE_KINDS
        )
        for line in lines
    ).most_common(1)[0][0]
    if len(places) == len(table.columns):
        for column, number in zip(table.columns, places, strict=True):
            column.number = number
