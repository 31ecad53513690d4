"""Binary formats and LVM, each written by a library other than the one that reads it, if any."""

import datetime
import random
import zipfile

import h5py
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pytest
import soundfile
from numpy.testing import assert_array_equal
from scipy.io import savemat, wavfile

from wolfid import WolfidError
from wolfid.errors import FileError, OptionError
from wolfid.files.reading import read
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


def ods(path):
    def cell(value):
        if isinstance(value, str):
            content = f'office:value-type="string"><text:p>{value}</text:p>'
        else:
            content = f'office:value-type="float" office:value="{value}">'
        return f"<table:table-cell {content}</table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(map(cell, row))}</table:table-row>"
        for row in [("Time (s)", "u", "y"), *zip(T, U, Y, strict=True)]
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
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


WRITERS = {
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
    assert signals.output_unit == ("V" if name.endswith(("lvm", "tdms")) else "")


@pytest.mark.parametrize(
    "name", ["a.flac", "vectors.mat", "a.npz", "a.xlsx", "a.parquet", "a.tdms"]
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
