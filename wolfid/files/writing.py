"""Writing samples as CSV or WAV, and keeping users' text inert on the way."""

import csv
import io
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from wolfid.arrays import Array
from wolfid.atomic import PathLike, replacing
from wolfid.errors import FileError
from wolfid.wording import printable

_TABLE_SUFFIXES = ("", ".csv", ".txt", ".dat")
_ROWS_PER_BLOCK = 100_000
_MAX_WAV_RATE = 2**31 - 1
# A WAV file has no header row to show that it is no recording.
_WAV_COMMENT = "Simulated by wolfid simulate"


def spreadsheet_text(text: str) -> str:
    """Return text for one cell, on one line, that a spreadsheet will not run as a formula.

    The result still needs the quoting that `csv.writer` gives it.
    """
    # Where the list separator is a semicolon, a new cell starts after each one.
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part
        for part in printable(text).split(";")
    )


def table_text(names: Sequence[str], rows: Array, comments: Sequence[str] = ()) -> Iterator[str]:
    """Yield a CSV table in pieces. Every number reads back exactly."""
    import pyarrow
    import pyarrow.csv

    head = io.StringIO()
    for comment in comments:
        # A spreadsheet splits comments at commas too.
        head.write(f"# {','.join(map(spreadsheet_text, comment.split(',')))}\n")
    csv.writer(head, lineterminator="\n").writerow(map(spreadsheet_text, names))
    yield head.getvalue()
    for start in range(0, len(rows), _ROWS_PER_BLOCK):
        columns = np.ascontiguousarray(rows[start : start + _ROWS_PER_BLOCK].T)
        table = pyarrow.table({str(k): _arrow_array(column) for k, column in enumerate(columns)})
        block = io.BytesIO()
        pyarrow.csv.write_csv(table, block, pyarrow.csv.WriteOptions(include_header=False))
        yield block.getvalue().decode()


def _arrow_array(column: Array) -> object:
    import pyarrow

    # pyarrow.array would import pandas, which takes longer than writing most tables.
    buffers = [None, pyarrow.py_buffer(column)]
    return pyarrow.Array.from_buffers(pyarrow.float64(), len(column), buffers)


def signals_text(
    names: Sequence[str], samples: Array, fs: float | None, comments: Sequence[str] = ()
) -> Iterator[str]:
    """Yield samples of shape (rows, channels) as CSV, after a time column if `fs` is known."""
    if fs is None:
        return table_text(names, samples, comments)
    timed = np.column_stack([np.arange(len(samples)) / fs, samples])
    return table_text(["time (s)", *names], timed, comments)


def write_signals(
    path: PathLike,
    names: Sequence[str],
    samples: Array,
    fs: float | None,
    comments: Sequence[str] = (),
) -> list[str]:
    """Write samples of shape (rows, channels) as CSV or WAV, by suffix. Return any warnings."""
    suffix = Path(path).suffix.lower()
    if suffix == ".wav":
        return _write_wav(path, samples, fs, " ".join(comments) or _WAV_COMMENT)
    if suffix not in _TABLE_SUFFIXES:
        raise FileError(f"Cannot write samples as {suffix}. Save to a .csv or a .wav file.")
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(signals_text(names, samples, fs, comments))
    return []


def _write_wav(path: PathLike, samples: Array, fs: float | None, comment: str) -> list[str]:
    """Write 32-bit floats, which keep values beyond full scale."""
    import soundfile

    if fs is None or not (0.5 < fs <= _MAX_WAV_RATE and math.isclose(fs, round(fs), rel_tol=1e-6)):
        raise FileError(
            "A WAV file needs a sample rate that is a whole number of hertz, but the rate is "
            + ("unknown. Give --fs, or save" if fs is None else f"{fs:.9g} Hz. Save")
            + " to a .csv file."
        )
    peak = float(np.abs(samples).max())
    if not peak <= float(np.finfo(np.float32).max):
        raise FileError(f"The peak of {peak:.4g} is too large for WAV. Save to a .csv file.")
    with replacing(path) as scratch:
        try:
            # Bytes reach libsndfile even when the name is not valid UTF-8.
            name = os.fsencode(scratch) if os.name == "posix" else scratch
            with soundfile.SoundFile(
                name, "w", round(fs), samples.shape[1], "FLOAT", format="WAV"
            ) as file:
                file.comment = comment.encode(errors="replace").decode()
                file.write(samples)
        except soundfile.SoundFileError as error:
            raise FileError(f"Cannot write {path} ({error}). Save to a .csv file.") from error
    if peak <= 1:
        return []
    return [
        f"{path} peaks at {peak:.4g}, {20 * math.log10(peak):.1f} dB above full scale. Its "
        "floating-point samples are not clipped, but lower the gain before playing it or "
        "converting it to integers."
    ]
