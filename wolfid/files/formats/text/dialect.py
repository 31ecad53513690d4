"""Finding what separates the cells, and splitting lines by it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from wolfid.errors import OptionError
from wolfid.files.columns.stamps import DATE
from wolfid.files.formats.text.cells import MISSING, VALUE_KINDS, Kind, kind_of

SPACES = " "
# In order of preference where several explain the lines equally well.
DELIMITERS = ("\t", ";", "|", ",", SPACES)
NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", SPACES: "space"}

_COMMENT = re.compile(r'\s*"?(#+|%+|\*+|//+|!+|;+)')
_TRAILING_COMMENT = re.compile(r'\s#(?![A-Z])[^"]{0,999}$')
# Split at its commas, "23,5 101,3" would seem to hold the number 5 101.
_SPACED_DECIMALS = re.compile(r"\s*(?:[+-]?\d+(?:,\d+)?\s+)+[+-]?\d+(?:,\d+)?\s*")
_PRINTED_LIST = re.compile(r"[\[(]((?:[-+\w.]+, )+[-+\w.]+)[\])]")
_SPACED_CELL = re.compile(rf'"([^"]*)"|({DATE} +\d+:\S+(?: [AaPp][Mm]\b)?|\S+)')


def checked_delimiter(text: str) -> str:
    spelled = {name: mark for mark, name in NAMES.items()} | {"\\t": "\t", "whitespace": SPACES}
    mark = spelled.get(str(text).lower(), text)
    if not isinstance(mark, str) or not re.fullmatch(r"[\t !#-*,/:-@\[-`{-~]", mark):
        raise OptionError(
            f"Unknown delimiter {text!r}. Give comma, semicolon, tab, space or a character."
        )
    return mark


def comment_in(line: str, delimiter: str) -> str | None:
    """Return the text of a comment line, or None if the line is not one."""
    match = _COMMENT.match(line)
    if match is None or match[1][0] == delimiter:
        return None
    first, *rest = split(line, delimiter) or [""]
    # Spreadsheets write #N/A for a missing value, and Fortran writes stars for an overflow.
    is_overflow = first.startswith("***") and not first.strip("*")
    # A lone # may head a column of row numbers.
    if first == "#" and delimiter != SPACES and line[match.end() :][:1] != "\t" and any(rest):
        return None
    if delimiter == "\t" and line.startswith("\t#\t"):
        return None
    if first.lower() in MISSING or (is_overflow and rest and kind_of(rest[0]) in VALUE_KINDS):
        return None
    return line[match.end() :].strip(" ")


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without quotes, surrounding spaces or a comment at the end."""
    if "#" in line and not line.lstrip().startswith("#") and re.match(r"\W*\d", line):
        line = _TRAILING_COMMENT.sub("", line)
    if line[:1] in "[(" and (match := _PRINTED_LIST.fullmatch(line)):
        line = match[1]
    if delimiter != ";":
        # MATLAB's matrices and many a firmware end each row with a semicolon.
        line = line.removesuffix(";")
    if delimiter == SPACES:
        if '"' not in line and ":" not in line:
            return line.split()
        return [quoted.strip() or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if delimiter == "\t" and ",\t" in line and re.match(r"\d+\t", line):
        # ngspice prints a complex number as its two parts, with a comma and a tab between.
        line = re.sub(r"(?<=e[+-]\d\d),\t", ",", line)
    cells = line.split(delimiter)
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return cells
    return [cell.strip() for cell in cells]


def find_delimiter(lines: Sequence[str]) -> str:
    """Return the delimiter that turns the lines into the most values in rows of one width."""
    sample = [line[:20_000] for line in lines if line.strip() and comment_in(line, ";") is None]
    sample = sample[:: -max(1, len(sample) // 40)]
    scores = {}
    # A single column is still split at commas, for the sake of its preamble.
    present = {",", *"".join(sample).replace("\t", "\t ")}
    for delimiter in (mark for mark in DELIMITERS if mark in present):
        values: Counter[int] = Counter()
        rows: Counter[int] = Counter()
        words = 0
        for line in sample:
            if delimiter == "," and _SPACED_DECIMALS.fullmatch(line):
                continue
            cells = split(line, delimiter)
            kinds = [kind_of(cell) for cell in cells]
            if count := sum(kind in VALUE_KINDS for kind in kinds):
                # A trailing separator may come and go.
                width = len(cells) - (delimiter != "\t" and not cells[-1])
                values[width] += count
                rows[width] += 1
                words += kinds.count(Kind.TEXT)
        width, count = values.most_common(1)[0] if values else (0, 0)
        scores[delimiter] = max(count - words / 10, count / 2)
        # Commas and spaces also occur within numbers and dates, so these others outrank them.
        is_regular = rows[width] >= 0.9 * rows.total() and rows[width] > len(sample) / 2
        if delimiter not in (",", SPACES) and is_regular and count > 1.5 * rows[width]:
            return delimiter
    return max(scores, key=scores.__getitem__)
