"""Faults and ambiguities in text tables, and the quick path for long ones."""

import bz2
import gzip
import lzma
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wolfid.errors import FileError, OptionError
from wolfid.files.columns import limits
from wolfid.files.formats.text import decoding, tables
from wolfid.files.reading import read


def table(count=30, heading="u,y", delimiter=","):
    return [heading, *(f"{k}.5{delimiter}{k * k}.25" for k in range(count))]


@pytest.fixture(params=["cell by cell", "in bulk"])
def either_path(request, monkeypatch):
    """Shrink the blocks, so that a short file takes the path of a long one."""
    if request.param == "in bulk":
        monkeypatch.setattr(decoding, "BLOCK", 4096)
        monkeypatch.setattr(tables, "BULK_BYTES", 0)
        monkeypatch.setattr(tables, "_SMALLEST_PIECE", 500)


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("line", [2, 3, 5, 700, 1501])
@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("1.5,oops", 2), ("about 1.5,1.5", 1), ("1.5,2.2.5", 2), ("1.5,1_0", 2), ("1.5,0x1F", 2),
        ("1.5,2.5 V", 2), ("1.5,2.5,3.5", 3), ('1.5,"2,5"', 2), ("1O.5,2.5", 1),
    ],
)  # fmt: skip
def test_a_bad_cell_is_reported_by_line_and_column(saved, line, row, column):
    lines = table(1500)
    # A first row of the wrong length is a leftover, and no error.
    line += line == 2 and column == 3
    lines[line - 1] = row

    with pytest.raises(FileError, match=f"recording.csv. Line {line}, column {column}"):
        read(saved("\n".join(lines)))


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("line", [3, 9])
def test_a_short_row_is_reported(saved, delimiter, line):
    lines = table(heading=f"u{delimiter}y", delimiter=delimiter)
    lines[line - 1] = "1.5"

    with pytest.raises(FileError, match=f"Line {line}, column 2"):
        read(saved("\n".join(lines)))


@pytest.mark.parametrize("row", ["1.5,oops", "oops,1.5", "about 1,1.5", "1.5,2.2.5"])
def test_a_bad_first_row_is_not_taken_for_a_header(saved, row):
    with pytest.raises(FileError, match=r"Line 1, column \d.*--skip-lines 1"):
        read(saved("\n".join(table(heading=row))))


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("at", [0, 1, 900, 1499])
@pytest.mark.parametrize("row", ["1.5,", "1.5,NaN", "nan,nan", "#N/A,#N/A", "1.5,-", "1.5,9.9E37"])
def test_a_missing_value_keeps_its_place(saved, at, row):
    lines = table(1500)
    lines[at + 1] = row

    recording = read(saved("\n".join(lines)))

    assert recording.n_samples == 1500
    assert recording.channel("y").gaps == ((at, 1),)


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "   "])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_interruptions_do_not_shift_rows_or_line_numbers(saved, delimiter, ending):
    lines = table(1500, f"time{delimiter}y", delimiter)
    for at, aside in ((1200, "Logging paused by user"), (800, "# a comment"), (400, ""), (90, " ")):
        lines.insert(at, aside)

    assert_array_equal(read(saved(ending.join(lines)))["y"], np.arange(1500) ** 2 + 0.25)
    lines[1400] = f"7.5{delimiter}1"
    with pytest.raises(FileError, match="backwards at line 1401"):
        read(saved(ending.join(lines)))


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("zone", ["", "Z", "+02:00"])
def test_long_files_with_dates(saved, zone):
    stamps = np.datetime64("2024-05-01T23:59:50.000") + np.arange(1500) * 20
    text = "when,y,label\n" + "".join(f"{t}{zone},{k},a\n" for k, t in enumerate(stamps))

    recording = read(saved(text))

    assert recording.fs == 50
    assert_array_equal(recording["y"], np.arange(1500))


@pytest.mark.usefixtures("either_path")
def test_decimal_commas_that_first_show_far_down(saved):
    text = "u;y\n" + "0;0\n" * 1200 + "1;0,25\n" * 300

    assert read(saved(text))["y"].sum() == 75


@pytest.mark.usefixtures("either_path")
def test_a_repeated_header_begins_a_record(saved):
    lines = ["Run 1", *table(700), "", "Run 2", "Gain,2", *table(800)]

    assert read(saved("\n".join(lines))).channel("y").breaks == (700,)


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1,234.5", "999.25", "-12,000"], "\t", [1234.5, 999.25, -12000]),
        (["1.234,5", "999,25", "-12.000"], ";", [1234.5, 999.25, -12000]),
        (["1 234,5", "9,25", "12\u00a0000"], ";", [1234.5, 9.25, 12000]),
        (["1'234.5", "(9.25)", "3.5-"], ";", [1234.5, -9.25, -3.5]),
        (["1,234", "2,345", "3,456"], ";", [1.234, 2.345, 3.456]),
        (["1.234", "2.345", "3.456"], "\t", [1.234, 2.345, 3.456]),
        (["1,234", "0,345", "3,456"], "\t", [1.234, 0.345, 3.456]),
        (["900m", "1.2", "1.5k"], "\t", [0.9, 1.2, 1500]),
        (["900 mV", "1.2 V", "30 µV"], ";", [0.9, 1.2, 3e-5]),
        (["TRUE", "false", "On"], ",", [1, 0, 1]),
        (["－１．５", "２"], ",", [-1.5, 2]),
        (["50%", "12.5%", "0%"], ",", [50, 12.5, 0]),
    ],
)
def test_spellings_of_numbers(saved, cells, delimiter, values):
    text = f"u{delimiter}y\n" + "".join(f"7{delimiter}{cell}\n" for cell in cells)

    assert_allclose(read(saved(text))["y"], values)


@pytest.mark.parametrize(
    "text",
    ["u\ty\n1\t1,234\n2\t2,500\n", 'u,y\n1,"1,234"\n2,987\n', "u;y\n1;1.234\n2;987\n"],
)
def test_thousands_or_decimals_is_asked_and_settled(saved, text):
    with pytest.raises(FileError, match=r"column 2, 1.234 could be.*--decimal"):
        read(saved(text))

    readings = {read(saved(text), decimal=mark)["y"][0] for mark in ("point", "comma")}
    assert readings == {1.234, 1234}


@pytest.mark.usefixtures("either_path")
def test_long_files_with_a_row_per_tag(saved):
    rows = (f"{k // 3}, {'abc'[k % 3]},{k}\n" for k in range(3000))

    assert_array_equal(read(saved("time,tag,value\n" + "".join(rows)))["b"], range(1, 3000, 3))


def test_a_lone_semicolon_among_spaced_rows(saved):
    assert read(saved("u y\n1 2\n;\n3 4\n5 6\n")).n_samples == 3


def test_line_breaks_within_quotes(saved):
    lines = ['"Time\n(ms)",y,note', '0,1,"two\nlines"', "2,2,", '4,3,5" nail', "6,4,", "1,5,"]

    assert_array_equal(read(saved("\n".join(lines[:-1])))["y"], [1, 2, 3, 4])
    assert read(saved("\n".join(lines[:-1]))).fs == 500
    with pytest.raises(FileError, match="line 8"):
        read(saved("\n".join(lines)))


def test_commas_as_both_marks_are_refused(saved):
    with pytest.raises(FileError, match="names 2 columns, but the rows have 4"):
        read(saved("u,y\n" + "1,5,2,25\n" * 9))


def test_one_column_of_decimal_commas(saved):
    assert_array_equal(read(saved("1,5\n0,05\n-0,25\n"))[1], [1.5, 0.05, -0.25])
    assert_array_equal(read(saved("h\n1,5\n2,25\n"))["h"], [1.5, 2.25])
    assert "--decimal comma" in read(saved("1,5\n2,25\n")).notes[0]
    assert_array_equal(read(saved("1,5\n2,25\n"), decimal="comma")[1], [1.5, 2.25])


def test_values_before_their_descriptions_are_a_preamble(saved):
    text = "* Impulse\n0.5 // Peak value\n3 // Length\n2.0E-5 // Sample interval (seconds)\n"

    recording = read(saved(text + "* Data start\n0.1\n0.5\n-0.2\n"))

    assert recording.fs == 50_000
    assert_array_equal(recording[1], [0.1, 0.5, -0.2])


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        ("utf-8-sig", "Température (°C)"), ("utf-16", "温度 (°C)"), ("utf-16-le", "Weg (µm)"),
        ("utf-16-be", "Weg (µm)"), ("utf-32", "Weg (µm)"), ("cp1252", "Température (°C)"),
        ("cp1251", "Температура воды на выходе (град)"),
    ],
)  # fmt: skip
def test_encodings(saved, encoding, heading):
    channel = read(saved("\r\n".join(table(heading=f"u,{heading}")), encoding=encoding)).channel(2)

    assert f"{channel.name} ({channel.unit})" == heading


def test_flags_override_detection(saved):
    path = saved("9:9\n9:9\nТок:y\n1:2\n3:4\n", encoding="koi8-r")

    recording = read(path, encoding="koi8-r", delimiter=":", skip_lines=2)

    assert_array_equal(recording["ток"], [1, 3])


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "klingon"}, {"encoding": "hex"}, {"delimiter": "ab"}, {"decimal": ";"},
        {"fs": 0}, {"fs": float("nan")}, {"skip_lines": -1}, {"time": "when"},
        {"time_unit": "weeks"}, {"date_order": "ydm"},
    ],
)  # fmt: skip
def test_bad_options_are_refused(saved, options):
    with pytest.raises(OptionError):
        read(saved("\n".join(table())), **options)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"), (b"u,y\n", "no table"), (b"some words\nand more\n", "no table"),
        (bytes(range(256)) * 9, "neither text nor"), (b"\x1f\x8bbroken", "damaged"),
    ],
)  # fmt: skip
def test_files_without_a_table(saved, content, cause):
    with pytest.raises(FileError, match=cause):
        read(saved(content))


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(FileError, match=f"Cannot read {path}"):
            read(path)


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize("method", [gzip, bz2, lzma])
def test_compressed_text(saved, method):
    content = method.compress("\r\n".join(table(900)).encode("utf-16"))

    assert_array_equal(read(saved(content))["u"], np.arange(900) + 0.5)


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_BYTES", 99), ("MAX_SAMPLES", 29), ("MAX_VALUES", 59), ("MAX_CHANNELS", 1)],
)
def test_limits(saved, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)

    with pytest.raises(FileError, match=f"limit.* {value}"):
        read(saved("\n".join(table())))


def test_a_small_table_imports_no_heavy_library(saved):
    script = (
        "import sys; from wolfid.files.signals import read_signals; read_signals(sys.argv[1:]);"
        "print({'pyarrow', 'pandas', 'scipy', 'charset_normalizer'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, saved("\n".join(table()))]

    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"
