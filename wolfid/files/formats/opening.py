"""Opening a file and handing it to the reader for its format, which the content decides."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import IO

from wolfid.arrays import one_of, positive_number, whole_number
from wolfid.atomic import PathLike
from wolfid.errors import FileError, OptionError, WolfidError
from wolfid.files.columns.limits import check_bytes
from wolfid.files.columns.table import Table
from wolfid.files.columns.units import seconds_per
from wolfid.files.formats.text.decoding import checked_encoding
from wolfid.files.formats.text.dialect import checked_delimiter
from wolfid.files.formats.text.tables import read_text
from wolfid.files.options import ReadOptions

# The endings by which recordings are found in a folder.
SUFFIXES = (
    ".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".lvm", ".gz", ".bz2", ".xz",
    ".wav", ".flac", ".aif", ".aiff", ".w64", ".mat", ".h5", ".hdf5", ".npy", ".npz",
    ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".tdms",
)  # fmt: skip

_AUDIO = (b"RIFF", b"RIFX", b"RF64", b"riff.", b"fLaC", b"FORM\0")
# A format's first bytes, its name, and its reader in `wolfid.files.formats.binary`.
_SIGNATURES = (
    (_AUDIO, "audio", "audio.read_audio"),
    ((b"MATLAB 7.3 MAT", b"\x89HDF\r\n"), "HDF5", "hdf5.read_hdf5"),
    ((b"MATLAB 5.0 MAT",), "MAT", "matlab.read_mat"),
    ((b"\x93NUMPY",), "NPY", "npy.read_npy"),
    ((b"PAR1\x15",), "Parquet", "parquet.read_parquet"),
    ((b"TDSm",), "TDMS", "tdms.read_tdms"),
    ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "a workbook", "workbook.read_workbook"),
)  # fmt: skip
_COMPRESSIONS = ((b"\x1f\x8b", "gzip"), (b"BZh9", "bz2"), (b"\xfd7zXZ", "lzma"))


def source_name(path: PathLike) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_table(path: PathLike, options: ReadOptions) -> Table:
    """Return a file's columns as they stand."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"The path must be text or a Path, not {type(path).__name__}.")
    options = checked(options)
    with naming_the_file(path), _opened(path) as stream:
        start = stream.read(128)
        stream.seek(0)
        for signature, module in _COMPRESSIONS:
            if start.startswith(signature):
                with _damage_reported(module):
                    return read_text(import_module(module).open(stream), options)
        if found := _binary_format(start, Path(path).suffix.lower()):
            module, function = found[1].split(".")
            reader: Callable[[IO[bytes], ReadOptions], Table] = getattr(
                import_module(f"wolfid.files.formats.binary.{module}"), function
            )
            with _damage_reported(found[0]):
                return reader(stream, options)
        return read_text(stream, options)


def checked(options: ReadOptions) -> ReadOptions:
    """Return the options with their values checked, and marks in place of the marks' names."""
    if options.time_unit is not None and not seconds_per(str(options.time_unit)):
        raise OptionError(
            f"Unknown time unit {options.time_unit!r}. Choose from: ns, us, ms, s, min, h, d."
        )
    if options.date_order is not None:
        one_of(options.date_order, ("dmy", "mdy"), "date order")
    checked_encoding(options.encoding)
    marks = {"point": ".", "comma": ",", ".": ".", ",": ","}
    fs, skip, decimal, delimiter = (
        options.fs,
        options.skip_lines,
        options.decimal,
        options.delimiter,
    )
    return replace(
        options,
        fs=None if fs is None else positive_number(fs, "The sample rate"),
        skip_lines=None if skip is None else whole_number(skip, "--skip-lines", most=1_000_000),
        decimal=None if decimal is None else marks[one_of(decimal, marks, "decimal mark")],
        delimiter=None if delimiter is None else checked_delimiter(delimiter),
    )


@contextmanager
def naming_the_file(path: PathLike) -> Iterator[None]:
    """Begin the message of any failure to read with the file's name."""
    try:
        yield
    except FileError as error:
        raise FileError(f"Cannot read {source_name(path)}. {error}") from error.__cause__
    except OSError as error:
        raise FileError(
            f"Cannot read {source_name(path)}. {error.strerror or error}. Check the name, and "
            "that it is a file you may read."
        ) from error
    except MemoryError as error:
        raise FileError(
            f"Cannot read {source_name(path)}. It does not fit in memory. Save a shorter stretch "
            "or fewer channels."
        ) from error


@contextmanager
def _damage_reported(format: str) -> Iterator[None]:
    # The parsing libraries raise errors of many types for a damaged file.
    try:
        yield
    except (WolfidError, MemoryError):
        raise
    except Exception as error:
        raise FileError(
            f"It starts like {format} but is damaged or cut short ({str(error)[:200]}). "
            "Save or copy it again."
        ) from error


@contextmanager
def _opened(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a stream that can seek."""
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise FileError("Nothing is piped in. Pipe a recording, or name a file.")
        yield from _copied(getattr(sys.stdin, "buffer", None) or BytesIO(sys.stdin.read().encode()))
        return
    if "\0" in os.fspath(path):
        raise FileError("Its name holds a NUL character. Check the name.")
    with Path(path).open("rb") as stream:
        check_bytes(os.fstat(stream.fileno()).st_size)
        yield from [stream] if Path(path).is_file() else _copied(stream)


def _copied(pipe: IO[bytes]) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as copy:
        while chunk := pipe.read(1 << 20):
            copy.write(chunk)
            check_bytes(copy.tell())
        copy.seek(0)
        yield copy


def _binary_format(start: bytes, suffix: str) -> tuple[str, str] | None:
    if start.startswith(b"PK\x03\x04") and b".npy" in start:
        return "NPZ", "npy.read_npz"
    for signatures, name, reader in _SIGNATURES:
        if start.startswith(signatures):
            return name, reader
    # Version 4 of the MAT format has no signature, and other writers word the header freely.
    if (suffix == ".mat" and b"\0" in start[:4]) or start[124:] in (b"\0\x01IM", b"\x01\0MI"):
        return "MAT", "matlab.read_mat"
    return None
