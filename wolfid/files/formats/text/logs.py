"""Serial-monitor logs: lines of `name: value` pairs, or lines after a clock stamp, or both."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from wolfid.errors import FileError
from wolfid.files.columns.limits import check_shape
from wolfid.files.columns.rates import rate_in_text
from wolfid.files.columns.stamps import parse_stamp
from wolfid.files.columns.table import Table
from wolfid.files.formats.text.cells import MISSING, VALUE_KINDS, Kind, kind_of
from wolfid.files.formats.text.dialect import comment_in, find_delimiter, split
from wolfid.files.formats.text.layout import Row
from wolfid.files.formats.text.log_lines import (
    LONGEST_LINE,
    Reading,
    is_stamped,
    readings_in,
    unstamped,
)
from wolfid.files.formats.text.tables import read_rows
from wolfid.files.options import ReadOptions
from wolfid.wording import counted

_LINES_JUDGED = 60
_OPENINGS_JUDGED = 600
# A name in fewer lines than this share of the commonest is a message, or a fragment of a name.
_RAREST_NAME = 0.03
# Each name counts from 1 within its line, since a line may use one twice.
_Key = tuple[str, int]
_Record = dict[_Key, Reading]
_TIME = ("time", 1)


class _Line(NamedTuple):
    number: int
    text: str
    opening: str
    readings: _Record


def is_log(head: Sequence[str]) -> bool:
    """Judge by the last lines, since a table's preamble has pairs of names and values too."""
    lines = [line for line in head[:-1] or head if line.strip()][-_LINES_JUDGED:]
    lines = [line for line in lines if comment_in(line, ",") is None and len(line) < LONGEST_LINE]
    if 2 * sum(map(is_stamped, lines)) > len(lines):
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
        delimiter = find_delimiter([unstamped(line)[1] for line in sample])
        width = Counter(len(split(unstamped(line)[1], delimiter)) for line in sample)
        rows = (_stamped_row(*one, delimiter, width.most_common(1)[0][0]) for one in numbered)
        table = read_rows(filter(None, rows), "serial log", options, delimiter, "line")
    _number_as_split(table, sample)
    return table


def _stamped_row(at: int, line: str, delimiter: str, width: int) -> Row | None:
    stamp, text = unstamped(line)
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
    names = Counter(one.name for line in marked for one in readings_in(line)[1] if one.is_number)
    repeated = sum(count for name, count in names.items() if count > 2 and name not in ("", "time"))
    return 2 * repeated > len(lines)


def _read_pairs(numbered: list[tuple[int, str]], options: ReadOptions) -> Table:
    notes: list[str] = []
    comma = _meaning_of_commas(numbered, options.decimal, notes)
    parsed = _told_apart([_parsed(at, text, comma) for at, text in numbered])
    counts = Counter(key for line in parsed for key in line.readings)
    least = max(2, _RAREST_NAME * max(counts.values(), default=0))
    keys = [key for key in counts if counts[key] >= least]
    known, signals = set(keys), set(keys) - {_TIME}
    data: list[_Line] = []
    asides = []
    for line in parsed:
        has_signal, is_whole = bool(signals & line.readings.keys()), line.readings.keys() <= known
        if not (has_signal and is_whole):
            asides.append((line.number, line.text))
        if has_signal and (data or is_whole):
            data.append(line)
    records = _samples(data, [key for key in keys if key in signals], counts, notes)
    if not records:
        raise FileError("It holds no name with a value on several lines. Save the samples as CSV.")
    # The fullest sample gives the order, which a broken first one would not.
    fullest = max((record for _, record in records[1:99] or records), key=len)
    keys = [key for key in dict.fromkeys([*fullest, *keys]) if key in known]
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
    table.notes += notes
    table.untimed_notes = []
    table.fs, table.fs_source = rate_in_text(line.lstrip("# ") for _, line in asides[:99])
    return table


def _meaning_of_commas(
    numbered: list[tuple[int, str]], decimal: str | None, notes: list[str]
) -> str:
    """Return what stands for a comma between digits: a point, nothing, or a comma as before."""
    text = " ".join(unstamped(line)[1] for _, line in numbered[:200])
    found = re.findall(r"(?<![\w.])\d[\d.]*(?:,\d[\d.]*)+", text)
    may_group = bool(found) and all(re.fullmatch(r"[1-9]\d?,\d{3}(\.\d+)?", one) for one in found)
    if decimal or not found:
        return "." if decimal == "," else "" if may_group else ","
    if re.search(r"\d\.\d|\d,-?\d+,-?\d|\d,-\d", text):
        if may_group:
            notes.append(f"{found[0]} is taken as two values. If it is one, pass --decimal point.")
        return ","
    if may_group:
        raise FileError(
            f"{found[0]} could be about {found[0][:-4]} or about {found[0][:-4]} thousand. Say "
            "what marks the decimals with --decimal point or --decimal comma."
        )
    notes.append(
        f"{found[0]} is taken to have a decimal comma. If it is two values, pass --decimal point."
    )
    return "."


def _parsed(at: int, text: str, comma: str) -> _Line:
    opening, readings = readings_in(text, comma) if comment_in(text, ",") is None else ("", [])
    keyed: _Record = {}
    for reading in readings:
        count = 1
        while (reading.name, count) in keyed:
            count += 1
        keyed[reading.name, count] = reading
    return _Line(at, text, opening, keyed)


def _told_apart(lines: list[_Line]) -> list[_Line]:
    """Where kinds of line take turns to use a name, as Accel and Gyro use y, give each its own."""
    judged = lines[:_OPENINGS_JUDGED]
    # A line that opens with a name from the middle of others is one of those, with less in it.
    inner = {key[0] for one in judged for key in one.readings if not one.opening.endswith(key[0])}
    users = defaultdict(list)
    for line in judged:
        for key in line.readings if line.opening not in inner else ():
            users[key].append(line.opening)
    shared = {
        key
        for key, openings in users.items()
        if key[0] not in ("", "time")
        and sum(one != other for one, other in pairwise(openings)) > max(4, len(openings) / 4)
    }

    def renamed(line: _Line) -> _Line:
        prefix = line.opening.rpartition(" ")[0] or line.opening
        readings = {
            (f"{prefix} {key[0]}", key[1]) if key in shared else key: reading
            for key, reading in line.readings.items()
        }
        return line._replace(readings=readings)

    return list(map(renamed, lines)) if shared else lines


def _samples(
    lines: list[_Line], signals: list[_Key], counts: Counter[_Key], notes: list[str]
) -> list[tuple[int, _Record]]:
    """Gather lines into samples, since a board may print each name on a line of its own."""
    if not lines:
        return []
    most = max(counts[key] for key in signals)
    regular = [key for key in signals if counts[key] >= 0.9 * most]
    shown = _after_pauses(lines[:_OPENINGS_JUDGED], regular)
    leader, names = shown or regular[0], set(signals)
    records: list[tuple[int, _Record]] = []
    for line in lines:
        last = records[-1][1].keys() if records else set()
        # The first sample may have rarer names before its leader.
        is_led = leader in line.readings and (len(records) > 1 or not last.isdisjoint(regular))
        if not records or is_led or names & line.readings.keys() & last:
            records.append((line.number, {}))
        records[-1][1].update(line.readings | records[-1][1])
    if leader not in records[0][1] and len(records) > 1:
        notes.append(f"Left out the part of a sample before line {records[1][0]}.")
        return records[1:]
    if (
        not shown
        and not records[-1][1].keys() >= {*regular}
        and len(records[0][1]) > len(lines[0].readings)
    ):
        notes.append(
            f"Each sample is taken to begin with {leader[0]}, and the last is incomplete. If the "
            f"log begins within a sample, pass --skip-lines {lines[0].number} or more."
        )
    return records


def _after_pauses(lines: list[_Line], regular: list[_Key]) -> _Key | None:
    """Return the name that begins a sample, if empty lines or the stamps show it."""
    skips, waits = defaultdict(list), defaultdict(list)
    for before, line in pairwise(lines):
        if key := next((key for key in line.readings if key in regular), None):
            skips[key].append(line.number - before.number)
            stamps = [
                parse_stamp(one.readings.get(_TIME, Reading("", "")).value)
                for one in (before, line)
            ]
            if stamps[0] and stamps[1]:
                waits[key].append(stamps[1][1] - stamps[0][1])
    for pauses in (skips, waits):
        ranked = sorted(((median(found), key) for key, found in pauses.items()), reverse=True)
        if len(ranked) > 1 and ranked[0][0] > 1.5 * ranked[1][0]:
            return ranked[0][1]
    return None


def _rows(keys: list[_Key], records: list[tuple[int, _Record]]) -> list[Row]:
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
