"""`wolfid.read`: a file in any supported format becomes a recording."""

import re
import sys
from pathlib import Path

import numpy as np

from wolfid.atomic import PathLike
from wolfid.errors import FileError
from wolfid.files.options import ReadOptions
from wolfid.files.recording import Channel, Recording


def read(path: PathLike, *, fs: float | None = None) -> Recording:
    """Read a clean table of numbers. "-" is standard input."""
    return read_recording(path, ReadOptions(fs=fs))


def read_recording(path: PathLike, options: ReadOptions) -> Recording:
    try:
        text = sys.stdin.read() if path == "-" else Path(path).read_text()
        rows = [
            re.split(r"\s*,\s*" if "," in line else r"\s+", line.strip())
            for line in text.splitlines()
            if line.strip() and line[0] != "#"
        ]
        names = [f"column {i + 1}" for i in range(len(rows[0]))]
        if rows[0][0][0].isalpha():
            names = rows.pop(0)
        values = np.array(rows, dtype=float).T.copy()
    except (OSError, ValueError, IndexError) as error:
        raise FileError(f"Cannot read {path}: {error}") from error
    timed = names[0].lower().startswith("time")
    fs = options.fs or (float(f"{1 / np.median(np.diff(values[0])):.9g}") if timed else None)
    channels = tuple(
        Channel(number=i + 1, name=name, unit="", values=values[i], fs=fs, is_time=timed and i == 0)
        for i, name in enumerate(names)
    )
    return Recording(
        source=str(path), format="text", channels=channels, fs=fs, n_samples=len(rows), notes=()
    )
