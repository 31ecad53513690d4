"""Where the commands put what they make.

A command that writes takes `force: saving.Force`, calls `check` before its work, and saves before
it prints, so that a closed pipe loses nothing.
"""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from wolfid.atomic import PathLike
from wolfid.cli import terminal
from wolfid.errors import FileError
from wolfid.files.protecting import Kind, check_target

if TYPE_CHECKING:
    from wolfid.arrays import Array

Force = Annotated[
    bool, Option("--force", help="Replace an existing file even if it is of another kind.")
]


def is_standard_output(path: Path | None) -> bool:
    return str(path) == "-"


def check(path: Path | None, kind: Kind, sources: Iterable[PathLike | None], force: bool) -> None:
    """Refuse now a file that could not be written, or only at the cost of another."""
    if path is None or is_standard_output(path):
        return
    check_target(path, kind, sources=sources, force=force)
    if not path.parent.is_dir():
        raise FileError(f"Cannot write {path}: there is no folder {path.parent}. Make it.")


def save(path: Path, write: Callable[[Path], object], done: str) -> None:
    """Have `write` make the file, or send what it makes to standard output."""
    if not is_standard_output(path):
        write(path)
        terminal.note(done)
        return
    with tempfile.TemporaryDirectory() as folder:
        write(scratch := Path(folder) / "output")
        terminal.print_data([scratch.read_text(encoding="utf-8")])


def save_or_print(
    path: Path | None,
    names: Sequence[str],
    samples: "Array",
    fs: float | None,
    comments: Sequence[str],
) -> None:
    """Write samples of shape (rows, channels) to a file, or as CSV to standard output."""
    from wolfid.files import writing

    if path is None or is_standard_output(path):
        terminal.print_data(writing.signals_text(names, samples, fs, comments))
        return
    for warning in writing.write_signals(path, names, samples, fs, comments):
        terminal.warn(warning)
    terminal.note(f"Saved {len(samples):,} samples to {path}.")
