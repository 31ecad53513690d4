"""What one line of a serial-monitor log states: a stamp, and names with values."""

import re
from typing import NamedTuple

from wolfid.files.columns.stamps import DATE
from wolfid.files.columns.units import is_unit

LONGEST_LINE = 5000
_CLOCK = (
    rf"(?:{DATE}[ T])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?(?: ?[AP]M\b)?(?:Z\b|[+-]\d\d:?\d\d(?![\d.]))?"
)
_LEVEL = r"(?i:trace|debug|dbg|info|inf|notice|warn|warning|wrn|error|err)"
# Kernels and ROS count seconds, and Zephyr adds microseconds after a comma.
_STAMP = re.compile(
    rf"\s*(?:\[ ?{_LEVEL} ?\] ?)?"
    rf"(?:\[ *(?P<boxed>{_CLOCK}|\d+\.\d+(?=\] *\S))(?P<micro>,\d{{3}})?\]:?"
    rf"|(?P<marked>{_CLOCK}) ?(?:->|>+|→|:(?= ))) ?"
)
_BARE_STAMP = re.compile(rf"\s*({_CLOCK})[\s,;]+")
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
# Commas that can be neither one number's decimal mark nor its thousands marks.
_STAMPED_LIST = re.compile(
    rf"\s*{_CLOCK}[ \t]+(?![+-]?[1-9]\d{{0,2}}(?:(?:,\d{{3}})+(?:\.\d+)?|(?:\.\d{{3}})+,\d+)\s*$)"
    rf"(?=.*(?:\.|,.*,|, )){_NUMBER}(?:, ?{_NUMBER})+\s*$"
)
# A number, or what a board prints in place of one, and any unit that is glued to it.
_VALUE = re.compile(rf"({_NUMBER}|(?i:-?(?:nan|inf|ovf)\b))([^\s,;|)\]}}]*)")
_BREAK = re.compile(r"[,;|\t]| {2,}")
_BEFORE_NAME = re.compile(rf"{_BREAK.pattern}|(?:^| )->? |\] |^(?:DEBUG|INFO|WARNING|WARN) ")
_NAME_BEFORE_COLON = re.compile(r"(?<![\w.:-])([^\W\d]\w*):")
_TYPESET = str.maketrans("\u00a0\u202f\u2212\uff1a\uff0c", "  -:,")
_SEPARATOR = re.compile(r"(?<!\d)[:=]+|=|:(?=\s)")


class Reading(NamedTuple):
    name: str
    value: str
    unit: str = ""

    @property
    def is_number(self) -> bool:
        return bool(_VALUE.match(self.value))


def _tidied(line: str) -> str:
    line = line.replace('"', "").replace("\0", "")
    return line if line.isascii() else line.translate(_TYPESET)


def is_stamped(line: str) -> bool:
    """Tell whether a line opens with a stamp that is set apart, and is no mere cell of a table."""
    line = _tidied(line)
    return bool(_STAMP.match(line) or _STAMPED_LIST.match(line))


def unstamped(line: str) -> tuple[str, str]:
    line = _tidied(line)
    if match := _STAMP.match(line):
        micro = (match["micro"] or "").replace(",", ".")
        return (match["boxed"] or match["marked"]) + micro, line[match.end() :]
    match = _BARE_STAMP.match(line)
    return (match[1], line[match.end() :]) if match else ("", line)


def readings_in(line: str, comma: str = ",") -> tuple[str, list[Reading]]:
    """Return the names up to the first value, as in "Gyro x", and all that the line states.

    A stamp is called time, and a number with no name has none. `comma` replaces each one that
    stands between digits.
    """
    stamp, text = unstamped(line[:LONGEST_LINE])
    if comma != ",":
        text = re.sub(r"(?<=\d),(?=\d)", comma, text)
    found = [Reading("time", stamp)] if stamp else []
    # A colon between digits is part of a time, unless it ends a name such as A0.
    parts = _SEPARATOR.split(_NAME_BEFORE_COLON.sub(r"\1=", text))
    name, opening, is_open = "", "", True
    for at, part in enumerate(parts if len(parts) > 1 else (), 1):
        values, following = _values_and_name(part, is_first=at == 1, is_last=at == len(parts))
        for index, (value, unit) in enumerate(values, 1):
            found.append(
                Reading(f"{name}_{index}" if name and len(values) > 1 else name, value, unit)
            )
        if is_open and name:
            opening, is_open = f"{opening} {name}".lstrip(), not values
        name = following
    return opening, found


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
    return values, _BEFORE_NAME.split(rest.strip())[-1].strip(" \"'>")
