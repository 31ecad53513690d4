"""Universal files of vibration tests: data sets 58 and 58b, each a signal or a response."""

from collections import Counter
from typing import IO, Any

import numpy as np

from wolfid.errors import FileError
from wolfid.extras import require
from wolfid.files.columns.limits import check_arrays
from wolfid.files.columns.table import Column, Table
from wolfid.files.columns.units import hertz_per, seconds_per
from wolfid.files.formats.binary.scratch import as_path
from wolfid.files.options import ReadOptions

_TIME_RESPONSE, _FREQUENCY_RESPONSE = 1, 4
_TIME_AXIS, _FREQUENCY_AXIS = 17, 18
_SPECTRA = {2: "auto spectrum", 3: "cross spectrum", 6: "coherence", 9: "PSD", 12: "spectrum"}
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")


def read_uff(stream: IO[bytes], options: ReadOptions) -> Table:
    pyuff = require("pyuff", extra="formats", purpose="Reading UFF files")
    with as_path(stream) as path:
        file = pyuff.UFF(path)
        kinds = [int(kind) for kind in file.get_set_types()]
        places = [at for at, kind in enumerate(kinds) if kind == 58]
        check_arrays([[file.read_sets(at, header_only=True)["num_pts"]] for at in places])
        sets = [file.read_sets(at) for at in places]
    if not sets:
        raise FileError(
            "It is a UFF file with no whole data set 58. Export time histories or frequency "
            "responses, and check that the file is not cut short."
        )
    table = Table(format="UFF", columns=[])
    if others := sorted(set(kinds) - {58}):
        table.notes.append(f"Ignored its data sets of other types: {', '.join(map(str, others))}.")
    titles = Counter(one["id1"] for one in sets)
    axis = None
    for one in sets:
        name = _text(one["id1"]) if titles[one["id1"]] == 1 else ""
        axis = _add(table, one, name or _place(one), axis)
    if len({column.start for column in table.columns} - {None}) == 1:
        for column in table.columns:
            column.start = None
    return table


def _add(table: Table, found: dict[str, Any], name: str, axis: Column | None) -> Column | None:
    """Add a data set, after a column of its times or frequencies if it needs a new one."""
    kind, count = found["func_type"], found["num_pts"]
    values, places = found["data"][:count], found["x"][:count]
    if len(values) < count:
        table.notes.append(f"{name} is cut short after {len(values):,} of {count:,} values.")
    is_timed = found["abscissa_spec_data_type"] == _TIME_AXIS or (
        kind <= _TIME_RESPONSE and found["abscissa_spec_data_type"] != _FREQUENCY_AXIS
    )
    axis_unit = _text(found["abscissa_axis_units_lab"])
    is_even = is_timed and found["abscissa_spacing"] == 1 and found["abscissa_inc"] > 0
    if not is_even and not (axis and np.array_equal(axis.values, places)):
        heading, unit = ("time", "s") if is_timed else ("frequency", "Hz")
        axis = Column(number=len(table.columns) + 1, values=places, name=heading)
        axis.unit = axis_unit if seconds_per(axis_unit) or hertz_per(axis_unit) else unit
        table.columns.append(axis)
    units = (_text(found[f"{part}_axis_units_lab"]) for part in ("ordinate", "orddenom"))
    column = Column(
        number=len(table.columns) + 1, values=values, unit="/".join(filter(None, units))
    )
    is_said = kind not in _SPECTRA or _SPECTRA[kind].lower() in name.lower()
    column.name = name if is_said else f"{name} {_SPECTRA[kind]}"
    if is_even:
        scale = seconds_per(axis_unit) or 1.0
        column.fs = _rate(found["abscissa_inc"] * scale)
        column.start = found["abscissa_min"] * scale
    table.columns.append(column)
    return axis


def _rate(step: float) -> float:
    """Undo the rounding of the interval to six digits, where a whole rate explains it."""
    rate = 1 / step
    return float(round(rate)) if abs(round(rate) - rate) <= 5e-6 * rate else rate


def _place(found: dict[str, Any]) -> str:
    """Name a data set by its node and direction, as in 12Z, or 12Z-1X for a response."""

    def end(prefix: str) -> str:
        direction = found[f"{prefix}_dir"]
        return f"{found[f'{prefix}_node']}{'-' * (direction < 0)}{_DIRECTIONS[abs(direction) % 7]}"

    if found["func_type"] == _FREQUENCY_RESPONSE:
        return f"{end('rsp')}-{end('ref')}"
    return _text(found["rsp_ent_name"]) if not found["rsp_node"] else f"node {end('rsp')}"


def _text(label: str) -> str:
    return "" if label.strip().upper() == "NONE" else label.strip()
