"""Where the commands write: results to standard output, everything else to standard error."""

import json
import logging
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

from rich.console import Console
from typer import Option

from wolfid.wording import printable

Json = Annotated[bool, Option("--json", help="Print one JSON object instead of text.")]

# Markup is off, so that brackets in users' names stay text.
out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def note(message: str) -> None:
    """Tell the user something that is not part of the result."""
    err.print(_inert(message), style="dim")


def warn(message: str) -> None:
    err.print(f"Warning: {_inert(message)}", style="yellow")


def error(message: str) -> None:
    err.print(f"Error: {_inert(message)}", style="red")


def _inert(message: str) -> str:
    """Keep control characters, which names in a file may hold, away from the terminal."""
    return "\n".join(map(printable, message.split("\n")))


def paragraph(text: str, style: str) -> None:
    """Print prose as part of the result, wrapped between words only in a terminal."""
    out.print(_inert(text), style=style, soft_wrap=not out.is_terminal)


def print_json(content: object) -> None:
    out.file.write(json.dumps(content, allow_nan=False) + "\n")


def command_line() -> str:
    """Return the command that is running, as a user would type it again."""
    return shlex.join(["wolfid", *sys.argv[1:]])


class NoteHandler(logging.Handler):
    """Shows the library's log messages as notes."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Yield a function that takes what is being done and the fraction that is finished."""
    if not err.is_terminal:
        yield lambda activity, fraction: None
        return
    from rich import progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=err,
        transient=True,
    ) as bar:
        task = bar.add_task("Starting", total=1)
        yield lambda activity, fraction: bar.update(task, description=activity, completed=fraction)
