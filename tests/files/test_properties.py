"""Random tables read back as written, and mangled files raise nothing but WolfidError."""

import random
import warnings
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from wolfid import WolfidError
from wolfid.files.options import ReadOptions
from wolfid.files.reading import read
from wolfid.files.responses import read_response
from wolfid.files.signals import read_signals
from wolfid.files.summary import summarize

NAMES = ["Pressure", "flow", "CH1", "ch2", "Länge", "Heater 1", "v_out", "SPEED"]
PREAMBLE = ["Bench test", "Operator: A", "Model{0}X1", "Gain{0}2{0}2", "# note, with; marks", ""]
LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\tNo\n***End_of_Header***\t\n\t\n"
    "Channels\t2\t\t\nSamples\t12\t12\t\nY_Unit_Label\tV\tg\t\nDelta_X\t0.001000\t0.001000\t\n"
    "***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n"
) + "".join(f"\t{k % 3}.5\t-{k}.25\n" for k in range(24))
OTHERS = [
    head + "".join(row.format(k=k, t=k**1.5, v=k * k % 7) for k in range(1, 21)) + foot
    for head, row, foot in [
        ("", "10:00:{k:02d} -> pwm: {v}%, rpm: {t:.1f}\n", ""),
        ("", "[10:00:{k:02d}] {v},{t:.1f}\n", ""),
        ("tag,time,value\n", "u,{k},{v}\ny,{k},{t}\n", ""),
        ("time\tV(in)\tV(out)\n", "{t:e}\t{v}\t{k}\n", ""),
        ("! part\n# MHz Z DB R 50\n", "{k} -{v} {t}\n", ""),
        ('{"fs": 9, "log": [', '{{"u": {v}, "y": [{t}, 1]}},\n', "{}]}"),
        ("# name: m\n# type: matrix\n# rows: 20\n# columns: 2\n", " {v} {t}\n", ""),
        ("Title: a\nPlotname: b\nNo. Points: 20\nVariables:\n 0 time time\n 1 u voltage\n"
         " 2 y voltage\nValues:\n", "{k} {t}\n {v}\n {k}\n", ""),
    ]
]  # fmt: skip
SCRAPS = [
    *',;\t \n\r"#-+.:e0/\0%(j', "nan", "inf", "1e999", "1e-320", "99999999999999999999",
    "\ufeff", "µs",
    "\n\n", "2024-13-45", "25:61", "²", "٣", "time", "Ts", "run", "\x1c", "fs=0", "1e308", "-1e308",
]  # fmt: skip


def random_table(rng):
    """Return a table's bytes, its values, names and rate."""
    chance = lambda share: rng.random() < share  # noqa: E731
    delimiter = rng.choice([",", ", ", ";", "\t", " ", "   "])
    quote = '"' if chance(0.15) else ""
    mark = "," if chance(0.4) and ("," not in delimiter or quote) else "."
    spec, scale = rng.choice([".17g", ".6e", "+.4E", ".2f", ".5f"]), 10 ** rng.randint(-1, 5)
    count, width = rng.randint(12, 60), rng.randint(2, 5)
    cells = [[format(rng.gauss(0, scale), spec) for _ in range(width)] for _ in range(count)]
    values = np.array(cells, dtype=float)
    names = rng.sample(NAMES, width) if chance(0.8) else None
    fs = rng.choice([0.5, 10, 1000, 48_000]) if names and chance(0.5) else None
    if delimiter.strip() and chance(0.3):
        row, column = rng.randrange(count), rng.randrange(width)
        cells[row][column], values[row, column] = rng.choice(["", "NaN", "N/A"]), np.nan
    if fs:
        cells = [[f"{k / fs:.9f}", *row] for k, row in enumerate(cells)]
    rows = [[quote + cell.replace(".", mark) + quote for cell in row] for row in cells]
    if names:
        wrap = '"' if quote or delimiter == " " or chance(0.3) else ""
        units = [["s"] * bool(fs) + rng.choices(["V", "mA", "°C"], k=width)] if chance(0.3) else []
        heading = [rng.choice(["Time", "TIME", "t"])] * bool(fs) + names
        rows = [[wrap + name + wrap for name in heading], *units, *rows]
    trailing = delimiter if chance(0.2) else ""
    lines = [delimiter.join(row) + trailing for row in rows]
    for _ in range(rng.choice([0, 0, 3])):
        aside = rng.choice(["", "  ", "# remark", delimiter * (len(rows[0]) - 1)])
        lines.insert(rng.randint(1, len(lines)), aside)
    if names:
        lines[:0] = [line.format(delimiter) for line in rng.sample(PREAMBLE, rng.randint(0, 4))]
    ending = rng.choice(["\n", "\r\n", "\r"])
    text = ending.join(lines) + ending * rng.randint(0, 2)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    return text.encode(encoding), values, names, fs


@pytest.mark.parametrize("seed", range(6))
def test_random_tables_read_back(saved, seed):
    rng = random.Random(seed)
    for _ in range(60):
        content, values, names, fs = random_table(rng)

        recording = read(saved(content))

        channels = recording.channels[bool(fs) :]
        assert_array_equal(np.transpose([one.values for one in channels]), values, str(content))
        assert recording.fs == fs, content
        assert names is None or [one.name for one in channels] == names, content


def mangled(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 2, 5, 20])):
        at = int(rng.random() ** 2 * len(content))
        span = slice(at, at + rng.choice([0, 1, 1, 4, 40, 10**6 * (rng.random() < 0.2)]))
        scrap = rng.choice(SCRAPS).encode()
        content[span] = rng.choice([b"", scrap, scrap, rng.randbytes(1), content[span] * 2])
    return bytes(content)


def specimen(rng):
    dated = "Date;Time;u;y\n" + "".join(
        f"0{1 + k // 9}/02/24;1{k % 9}:00:00;{k},5;1\n" for k in range(20)
    )
    bode = "f (Hz),gain (dB),phase (deg)\n" + "".join(f"{2**k},-{k}.5,-{9 * k}\n" for k in range(9))
    timed = "time,u,y\n" + "".join(f"{k / 10},{k % 2},{k}.5\n" for k in range(rng.randint(1, 20)))
    return rng.choice(
        [random_table(rng)[0], *(text.encode() for text in (LVM, dated, bode, timed, *OTHERS))]
    )


@pytest.mark.parametrize("seed", range(6))
def test_mangled_files_raise_only_wolfid_errors(saved, seed):
    rng = random.Random(seed)
    outcomes = []
    for _ in range(80):
        path = saved(mangled(specimen(rng), rng))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            with suppress(WolfidError):
                read_response(path)
            with suppress(WolfidError):
                summarize(path, ReadOptions())
                outcomes.append(read_signals([path]))

    assert 0 < len(outcomes) < 80
    assert all(np.isfinite(run.u).all() for signals in outcomes for run in signals.runs)
