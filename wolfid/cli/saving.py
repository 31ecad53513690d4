"""Where the commands that make samples put them."""

from collections.abc import Sequence
from pathlib import Path

from wolfid.arrays import Array
from wolfid.cli import terminal
from wolfid.files import writing


def save_or_print(
    path: Path | None,
    names: Sequence[str],
    samples: Array,
    fs: float | None,
    comments: Sequence[str],
) -> None:
    """Write samples of shape (rows, channels) to a file, or as CSV to standard output."""
    if path is None or str(path) == "-":
        terminal.out.file.writelines(writing.signals_text(names, samples, fs, comments))
        return
    for warning in writing.write_signals(path, names, samples, fs, comments):
        terminal.warn(warning)
    terminal.note(f"Saved {len(samples):,} samples to {path}.")
