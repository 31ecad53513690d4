"""One recording in each format, written by a library other than its reader's, if there is one."""

import bz2
import datetime
import gzip
import zipfile
from functools import partial

import h5py
import matio
import nptdms
import numpy as np
import openpyxl
import pandas as pd
import pyuff
import soundfile
from scipy import sparse
from scipy.io import savemat, wavfile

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
