"""Dates and clock times.

A stamp is a pair: the day, counted from 1970, and the seconds into it. Either may be NaN. A date
whose day and month could be swapped is kept as its digits until the whole column has been seen.
"""

import math
import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from wolfid.arrays import Array
from wolfid.errors import FileError

DAY = 86400.0
_EPOCH = date(1970, 1, 1).toordinal()
# Undecided dates are stored as the negative number -1YYYYAABB, far from any real day.
_UNDECIDED = 10**8
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DATE = r"\d{1,4}[-/.](?:\d{1,2}|[A-Za-z]{3})[-/.]\d{1,4}"
_STAMP = re.compile(
    rf"(?:(?:[A-Za-z]{{3,9}},? )??(?P<date>{DATE}|\d\d? [A-Za-z]{{3,9}},? \d{{4}}"
    r"|[A-Za-z]{3,9}\.? \d\d?,? \d{4})(?:[T_]|,? +|$)|(?P<days>\d{1,5}) days?,? )?"
    r"(?:(?P<first>\d{1,5}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?"
    r"(?:[.,:](?P<fraction>\d+(?:\.\d{3})*))? ?(?P<half>[AaPp])?(?(half)\.?[Mm]\.?)"
    r" ?(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.ASCII,
)


def parse_stamp(cell: str) -> tuple[float, float] | None:
    match = _STAMP.fullmatch(cell.replace("\u202f", " ").replace("\u00a0", " "))
    if match is None or not (match["date"] or match["first"]):
        return None
    day = _day(match["date"]) if match["date"] else math.nan
    if day is None:
        return None
    return day, _seconds(match) + DAY * int(match["days"] or 0) if match["first"] else math.nan


def _seconds(match: re.Match[str]) -> float:
    first, second = int(match["first"]), int(match["second"])
    fraction = float("0." + (match["fraction"] or "0").replace(".", ""))
    if match["fraction"] and not match["third"]:
        return 60 * first + second + fraction
    if match["half"]:
        first = first % 12 + (12 if match["half"] in "Pp" else 0)
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    local = 3600 * first + 60 * second + int(match["third"] or 0) + fraction
    return local + zone if match["sign"] == "-" else local - zone


@lru_cache(maxsize=64)
def _day(text: str) -> float | None:
    fields = re.findall(r"[A-Za-z]+|\d+", text)
    numbers = [int(field) for field in fields if field.isdigit()]
    if len(numbers) == 2:
        name = next(field for field in fields if field.isalpha())[:3].lower()
        day, year = numbers[::-1] if numbers[0] > 31 else numbers
        return _count(year, _MONTHS.index(name) + 1, day) if name in _MONTHS else None
    first, second, last = numbers
    if len(fields[0]) == 4:
        return _count(first, second, last)
    if len(fields[0]) > 2 or len(fields[2]) not in (2, 4):
        return None
    if _count(last, second, first) is None and _count(last, first, second) is None:
        return None
    return -float(_UNDECIDED + 10_000 * last + 100 * first + second)


def _count(year: int, month: int, day: int) -> float | None:
    with suppress(ValueError):
        return float(date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH)
    return None


def elapsed(stamps: Array, date_order: str | None) -> tuple[float, Array]:
    """Return an origin in seconds, and each stamp's seconds after it."""
    days, seconds = stamps.T
    if np.isnan(days).all():
        return 0.0, _unwrapped(seconds)
    readings = []
    for order in [date_order] if date_order else ["dmy", "mdy"]:
        counted = _decided(days, order)
        if counted is not None:
            origin = float(counted[~np.isnan(counted)][0])
            # Spreadsheets and some loggers leave out the time at midnight.
            readings.append((origin * DAY, (counted - origin) * DAY + np.nan_to_num(seconds)))
    if not readings:
        raise FileError(
            f"Its dates do not all fit the order {date_order or 'dmy, nor all mdy'}. "
            "Check them, and --date-order."
        )
    if len(readings) == 2 and not np.array_equal(readings[0][1], readings[1][1], equal_nan=True):
        # The wrong order leaps by a month at midnight.
        readings = [one for one in readings if np.fmax.reduce(np.abs(np.diff(one[1]))) < DAY]
        if len(readings) != 1:
            raise FileError(
                "Its dates can be read with the day first or with the month first. "
                "Say which with --date-order dmy or --date-order mdy."
            )
    return readings[0]


def _decided(days: Array, order: str) -> Array | None:
    undecided = days <= -_UNDECIDED
    codes, positions = np.unique(days[undecided], return_inverse=True)
    counts = []
    for code in codes:
        year, rest = divmod(int(-code) - _UNDECIDED, 10_000)
        first, second = divmod(rest, 100)
        counts.append(_count(year, *((second, first) if order == "dmy" else (first, second))))
    if None in counts:
        return None
    decided = days.copy()
    decided[undecided] = np.array(counts, dtype=np.float64)[positions]
    return decided


def _unwrapped(seconds: Array) -> Array:
    """Carry a clock over midnight, or over the hour if it shows only minutes and seconds."""
    known = np.flatnonzero(~np.isnan(seconds))
    steps = np.diff(seconds[known])
    period = 3600.0 if np.fmax.reduce(seconds) < 3600 else DAY
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    wraps = (steps < -period / 2) & (steps + period <= 100 * usual)
    unwrapped = seconds.copy()
    unwrapped[known[1:]] += period * np.cumsum(wraps)
    return unwrapped
