"""A path for the libraries that will not read a stream."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO


@contextmanager
def as_path(stream: IO[bytes]) -> Iterator[str]:
    name = getattr(stream, "name", None)
    if isinstance(name, str) and Path(name).is_file():
        yield name
        return
    with tempfile.TemporaryDirectory() as folder:
        stream.seek(0)
        with (path := Path(folder) / "copy").open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield str(path)
