"""Binary formats and LVM, each written by a library other than the one that reads it, if any."""

import bz2
import datetime
import gzip
import random
import zipfile
from functools import partial

import h5py
import matio
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import pyuff
import soundfile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import savemat, wavfile

from wolfid import WolfidError
from wolfid.errors import FileError, OptionError
from wolfid.files.columns import limits
from wolfid.files.reading import read
from wolfid.files.responses import read_response
from wolfid.files.signals import read_signals

U, Y = np.random.default_rng(0).integers(-999, 999, (2, 300)) / 1024
T = np.arange(300) / 200
BOTH = np.column_stack([U, Y])
STAMPS = pd.date_range("2024-01-01 23:59:59", periods=300, freq="5ms")


def mat73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in {"log/y": Y, "log/u": U, "log/Ts": [0.005]}.items():
            file[name] = np.atleast_2d(value)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
        file["title"] = np.full((300, 1), ord("a"), np.uint16)
        file["title"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def hdf5(path):
    with h5py.File(path, "w") as file:
        file["u"], file["y"], file.attrs["sample_rate"] = U, Y, 200
        file["elsewhere"] = h5py.ExternalLink("absent.h5", "/")


def tdms(path):
    properties = {"wf_increment": 0.005, "unit_string": "V"}
    with nptdms.TdmsWriter(path) as writer:
        for part in np.split(BOTH, 2):
            channels = zip(("ai0", "ai1"), part.T.copy(), strict=True)
            writer.write_segment([nptdms.ChannelObject("g", *one, properties) for one in channels])


def xlsx(path, times=T, heading="Time (s)"):
    book = openpyxl.Workbook()
    book.active.append(["Gain", 2])
    sheet = book.create_sheet("Data")
    for row in (["Bench test"], [], [None, heading, "u", "y"]):
        sheet.append(row)
    for row in zip(times, U, Y, strict=True):
        sheet.append([None, *row])
    book.save(path)


def unsplit_xlsx(path):
    book = openpyxl.Workbook()
    for row in [("t", "u", "y"), *zip(T, U, Y, strict=True)]:
        book.active.append([",".join(map(str, row))])
    book.save(path)


def ods(path, lost=None):
    def cell(value):
        if value == "#N/A":
            content = 'office:string-value="" calcext:value-type="error">'
        elif isinstance(value, str):
            content = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            content = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {content}</table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [("Time (s)", "u", "y"), *zip(T, U, Y, strict=True)]
        for row in [["#N/A"] * 3 if row[0] == lost else row]
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest", "calcext")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def simulink(path):
    signals = np.array([(U[:, None], "in"), (Y[:, None], "out")], [("values", "O"), ("label", "O")])
    savemat(path, {"out": {"time": T, "signals": signals, "blockName": "Scope"}})


def lvm(path, *, delimiter="\t", x_columns="No", blocks=1):
    spread = lambda value: [value, ""] * 2 if x_columns == "Multi" else [value] * 2  # noqa: E731
    rows = [["LabVIEW Measurement", ""], ["X_Columns", x_columns], ["***End_of_Header***", ""]]
    for block in np.split(np.column_stack([T, U, Y]), blocks):
        settings = {"Samples": len(block), "Y_Unit_Label": "V", "X0": block[0, 0], "Delta_X": 0.005}
        rows += [[""], ["Channels", 2], *([key, *spread(value)] for key, value in settings.items())]
        between = ["X_Value"] * (x_columns == "Multi")
        rows += [["***End_of_Header***"], ["X_Value", "u", *between, "y", "Comment"]]
        rows += [["" if x_columns == "No" else t, u, *[t] * len(between), y] for t, u, y in block]
        rows[-3].append("tapped")
    text = "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows)
    path.write_text(text.replace(".", ",") if delimiter == "\t" else text, newline="")


def uff(path, binary, x=T, data=(U, Y), **fields):
    for node, values in enumerate(data, 1):
        common = {"type": 58, "binary": binary, "func_type": 1, "rsp_dir": 3, "ref_dir": 3}
        common |= {"ref_node": 1, "abscissa_spacing": 1, "ordinate_spec_data_type": 12}
        common |= {"abscissa_spec_data_type": 17, "orddenom_spec_data_type": 0}
        own = {"rsp_node": node, "x": x, "data": values}
        pyuff.UFF(str(path)).write_sets(common | own | fields, mode="add")


def octave(path):
    def matrix(name, values):
        rows = "".join(f" {value}\n" for value in values)
        return f"# name: {name}\n# type: matrix\n# rows: {len(values)}\n# columns: 1\n{rows}\n\n"

    path.write_text(
        "# Created by Octave 8.4.0\n# name: who\n# type: string\n# elements: 1\n# length: 2\n12\n\n"
        "# name: log\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 2\n"
        f"{matrix('y', Y)}{matrix('u', U)}"
        "# name: t\n# type: double_range\n# base, limit, increment\n0 1.495 0.005\n"
    )


def raw(path, style):
    header = (
        "Title: rc\nDate: today\nPlotname: Transient Analysis\nFlags: real{}\nNo. Variables: 3\n"
        "No. Points: 300\nVariables:\n\t0\ttime\ttime\n\t1\tV(in)\tvoltage\n\t2\tV(out)\tvoltage\n"
    ).format(" fastaccess" * (style == "fastaccess"))
    singles = [T * (-1) ** np.arange(300), U.astype("f4"), Y.astype("f4")]
    if style == "text":
        points = (f" {k}\t{T[k]}\n\t{U[k]}\n\t{Y[k]}\n\n" for k in range(300))
        path.write_text(f"{header}Values:\n{''.join(points)}")
    elif style == "ngspice":
        bias = header.replace("300", "1").replace("time", "v(a)") + "Binary:\n"
        plots = (bias.encode(), bytes(24), f"{header}Binary:\n".encode())
        path.write_bytes(b"".join(plots) + np.column_stack([T, U, Y]).tobytes())
    else:
        parts = singles if style == "fastaccess" else [np.rec.fromarrays(singles)]
        values = b"".join(part.tobytes() for part in parts)
        path.write_bytes(f"{header}Binary:\n".encode("utf-16-le") + values)


def edited(write, edit):
    def write_and_edit(path):
        write(path)
        path.write_bytes(edit(path.read_bytes()))

    return write_and_edit


def flac(path):
    soundfile.write(path, BOTH, 200, format="FLAC")


def cluttered_hdf5(path):
    with h5py.File(path, "w", userblock_size=1024) as file:
        file.create_dataset("film", (9000, 9000, 9000), "f8", chunks=True)
        for name, values in (("u", U), ("y", Y)):
            file[name] = values
            file[name].attrs["fs"] = 200


def timetable(path, version):
    frame = pd.DataFrame({"y": Y, "u": U}, pd.Index(STAMPS - STAMPS[0], name="Time"))
    matio.save_to_mat(path, {"log": frame}, version=version)


FRAME = pd.DataFrame({"t": T, "u": U, "y": Y})
CLUTTER = {"film": np.zeros((80, 80, 80), "u1"), "stiffness": sparse.eye(10**5, format="csc")}
WRITERS = {
    "a.uff": lambda path: uff(path, 0),
    "binary.uff": lambda path: uff(path, 1),
    "octave.mat": octave,
    **{
        f"{style}.raw": partial(raw, style=style)
        for style in ("text", "ngspice", "ltspice", "fastaccess")
    },
    **{
        f"{orient}.json": partial(FRAME.to_json, orient=orient, double_precision=15, indent=1)
        for orient in ("records", "columns", "split", "values")
    },
    "lines.json": partial(FRAME.to_json, orient="records", lines=True, double_precision=15),
    "tagged.flac": edited(flac, lambda data: b"ID3\4\0\0\0\0\1\0" + bytes(128) + data),
    "streamed.flac": edited(flac, lambda data: data[:22] + bytes(4) + data[26:]),
    "long.aiff": edited(
        lambda path: soundfile.write(path, BOTH, 200), lambda data: b"FORM\1" + data[5:]
    ),
    "quick.bz2": edited(
        partial(FRAME.to_csv, compression=None), lambda data: bz2.compress(data, 1)
    ),
    "flac.gz": edited(flac, gzip.compress),
    "cluttered.mat": lambda path: savemat(path, {"u": U, "y": Y, "fs": 200} | CLUTTER),
    "cluttered.h5": cluttered_hdf5,
    "table.mat": lambda path: matio.save_to_mat(path, {"log": FRAME}, version="v7"),
    "timetable.mat": partial(timetable, version="v7"),
    "timetable73.mat": partial(timetable, version="v7.3"),
    "ranged.parquet": pd.DataFrame(
        {"u": U, "y": Y}, pd.RangeIndex(0, 1500, 5, name="time_ms")
    ).to_parquet,
    "tags.json": partial(FRAME.melt("t").to_json, orient="records", double_precision=15),
    "tags.parquet": FRAME.melt("t").to_parquet,
    "short blocks.lvm": lambda path: lvm(path, x_columns="One", blocks=100),
    "int16.wav": lambda path: wavfile.write(path, 200, (BOTH * 32768).astype(np.int16)),
    "float.wav": lambda path: wavfile.write(path, 200, BOTH.astype(np.float32)),
    "a.flac": lambda path: soundfile.write(path, BOTH, 200),
    "a.aiff": lambda path: soundfile.write(path, BOTH, 200),
    "float.aiff": lambda path: soundfile.write(path, BOTH, 200, "FLOAT"),
    "a.w64": lambda path: soundfile.write(path, BOTH, 200),
    "vectors.mat": lambda path: savemat(path, {"y": Y, "u": U[:, None], "Fs": 200, "note": "x"}),
    "v4.mat": lambda path: savemat(path, {"u": U, "y": Y, "t": T}, format="4"),
    "struct.mat": lambda path: savemat(path, {"z": {"OutputData": Y, "InputData": U, "Ts": 0.005}}),
    "matrix.mat": lambda path: savemat(path, {"ans": np.array([T, U, Y])}, do_compression=True),
    "simulink.mat": simulink,
    "v73.mat": mat73,
    "a.h5": hdf5,
    "matrix.npy": lambda path: np.save(path, np.column_stack([T, U, Y])),
    "fields.npy": lambda path: np.save(path, np.rec.fromarrays([Y, U, T], names="y,u,time")),
    "a.npz": lambda path: np.savez_compressed(path, u=U, y=Y, dt=np.float32(0.005), b=[1, 2]),
    "dated.npz": lambda path: np.savez(path, u=U, y=Y, when=STAMPS.to_numpy(), extra={"a": 1}),
    "a.xlsx": xlsx,
    "a.ods": ods,
    "unsplit.xlsx": unsplit_xlsx,
    "dated.xlsx": lambda path: xlsx(path, STAMPS.to_pydatetime(), "When"),
    "clock.xlsx": lambda path: xlsx(path, STAMPS.time, "When"),
    "timer.xlsx": lambda path: xlsx(path, [datetime.timedelta(seconds=t) for t in T], "Timer"),
    "a.parquet": lambda path: pd.DataFrame(
        {"t": T, "s": "ok", "u": U.astype("f4"), "y": Y}
    ).to_parquet(path),
    "dated.parquet": lambda path: pd.DataFrame({"u": U, "y": Y}, STAMPS).to_parquet(
        path, row_group_size=70
    ),
    "a.tdms": tdms,
    "a.lvm": lvm,
    "blocks.lvm": lambda path: lvm(path, blocks=10),
    "one.lvm": lambda path: lvm(path, x_columns="One", delimiter=",", blocks=3),
    "multi.lvm": lambda path: lvm(path, x_columns="Multi"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats_give_the_samples_and_the_rate(tmp_path, name):
    WRITERS[name](tmp_path / name)

    signals = read_signals([tmp_path / name])

    (run,) = signals.runs
    assert_array_equal(np.column_stack([run.u, run.y]), BOTH)
    assert signals.fs == 200
    assert signals.output_unit == ("V" if name.endswith(("lvm", "tdms", "raw")) else "")


@pytest.mark.parametrize(
    "name",
    ["a.flac", "vectors.mat", "a.npz", "a.xlsx", "a.parquet", "a.tdms", "a.uff", "table.mat"],
)
def test_the_content_decides_the_format_even_on_standard_input(tmp_path, cli, name):
    WRITERS[name](tmp_path / name)

    result = cli("inspect", "-", stdin=(tmp_path / name).read_bytes())

    assert "300 samples at 200 Hz" in result.stdout


@pytest.mark.parametrize("name", [name for name in WRITERS if name[:2] in ("a.", "v7", "ve", "in")])
def test_files_cut_short_are_refused_or_read_in_part(tmp_path, saved, name):
    WRITERS[name](tmp_path / name)
    content = (tmp_path / name).read_bytes()
    refusals = 0

    for size in (12, *random.Random(0).sample(range(len(content)), 5)):
        try:
            assert read(saved(content[:size], name)).n_samples <= 300
        except WolfidError:
            refusals += 1

    assert refusals


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_nothing_is_unpickled(tmp_path, save):
    with (tmp_path / "objects").open("wb") as file:
        save(file, np.array([Trap(tmp_path / "sprung")] * 9))

    with pytest.raises(FileError, match="pickled"):
        read(tmp_path / "objects")
    assert not (tmp_path / "sprung").exists()


def test_a_huge_array_is_refused_from_its_header(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 2)}
        np.lib.format.write_array_header_1_0(file, header)

    with pytest.raises(FileError, match="10,000,000,000 samples"):
        read(tmp_path / "huge.npy")


def test_sheets_and_their_bad_cells(tmp_path):
    path = tmp_path / "book.xlsx"
    xlsx(path, [*T[:9], "oops", *T[10:]])

    assert read(path, sheet=1).n_samples == 1
    with pytest.raises(FileError, match=r"Row 13, column 2 \(Time\): 'oops'"):
        read(path, sheet="data")
    with pytest.raises(OptionError, match="1 'Sheet', 2 'Data'"):
        read(path, sheet="other")


def test_an_archive_is_named_as_such(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1,2\n")

    with pytest.raises(FileError, match="ZIP archive"):
        read(tmp_path / "a.zip")


def test_arrays_of_different_lengths_are_refused_with_both(tmp_path):
    savemat(tmp_path / "a.mat", {"u": U, "y": Y[:250]})

    with pytest.raises(WolfidError, match=r"300.*250"):
        read_signals([tmp_path / "a.mat"])


def test_a_channel_that_starts_late_is_lined_up(tmp_path):
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for name, values, start in (("u", U, 0.0), ("y", Y[100:], 0.5)):
            properties = {"wf_increment": 0.005, "wf_start_offset": start}
            writer.write_segment([nptdms.ChannelObject("g", name, values, properties)])

    signals = read_signals([tmp_path / "a.tdms"], inputs=["u"], output="y")

    assert_array_equal(np.column_stack([signals.runs[0].u, signals.runs[0].y]), BOTH[100:])
    assert "y after 0.5 s" in signals.notes[0]


def test_datasets_keep_their_own_rates_and_are_counted_before_loading(tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        for name, fs in (("u", 100), ("y", 50)):
            file.create_dataset(name, data=U).attrs["fs"] = fs

    with pytest.raises(WolfidError, match=r"100 Hz.*50 Hz"):
        read_signals([path])
    monkeypatch.setattr(limits, "MAX_VALUES", 599)
    monkeypatch.setattr(h5py.Dataset, "__getitem__", None)
    with pytest.raises(FileError, match="samples in all"):
        read(path)


def test_a_row_of_errors_keeps_its_place_and_days_of_elapsed_time_count(tmp_path):
    book = openpyxl.Workbook()
    for row in [("u", "y"), *BOTH[:9].tolist(), ("#N/A", "#N/A"), *BOTH[10:].tolist()]:
        book.active.append(row)
    timer = book.create_sheet("Timer")
    for k in range(300):
        timer.append([k / 4, U[k]])
        timer.cell(k + 1, 1).number_format = "h:mm:ss"
    book.save(path := tmp_path / "a.xlsx")

    assert read(path, sheet=1).channel("y").gaps == ((9, 1),)
    assert_array_equal(read(path, sheet=2)[2], U)
    assert read(path, sheet=2).fs == pytest.approx(4 / 86400)


def test_a_row_of_errors_keeps_its_place_in_an_open_document(tmp_path):
    ods(path := tmp_path / "a.ods", lost=T[9])

    assert read(path, time="none").channel("y").gaps == ((9, 1),)


def test_an_odd_number_of_bytes_is_not_a_cut_but_a_cut_is(tmp_path, saved):
    soundfile.write(path := tmp_path / "a.wav", U[:299], 200, "PCM_24")

    assert read(path).notes == read(saved(path.read_bytes()[:-1])).notes == ()
    assert "cut short" in read(saved(path.read_bytes()[:-90])).notes[0]


def test_an_interval_rounded_to_two_digits_gets_a_note(tmp_path):
    edited(lvm, lambda data: data.replace(b"0,005\t", b"0,000020\t"))(tmp_path / "a.lvm")

    assert "between 48780 and 51282 Hz" in " ".join(read(tmp_path / "a.lvm").notes)


@pytest.mark.parametrize("binary", [0, 1])
def test_responses_in_a_universal_file(tmp_path, binary):
    responses = (U + 1j * Y, Y - 1j * U)
    uff(tmp_path / "a.uff", binary, 100 * T, responses, func_type=4, abscissa_spec_data_type=18)

    found = read_response(tmp_path / "a.uff", output=["2Z-1Z", "1Z-1Z"])

    assert_allclose(found.frequencies, 100 * T)
    assert_allclose(found.values, np.column_stack(responses[::-1]))


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b'{"gain": 2, "name": "rig"}', "JSON"), (b'{"u": [1, 2,', "JSON"),
        (b'<?xml version="1.0"?>\n<a>\n1\n2\n3\n4\n</a>', "XML"), (b"Octave-1-L\0\1", "Octave"),
        (b"ULog\1\x125", "ulog2csv"), (b"ID3\4" + bytes(99), "compressed audio"),
    ],
)  # fmt: skip
def test_what_is_no_table_is_refused_by_name(saved, content, name):
    with pytest.raises(FileError, match=name):
        read(saved(content))
