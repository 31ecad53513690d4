"""Functions and classes that a user names as `file.py:name`."""

import hashlib
import sys
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from wolfid.errors import FileError, ObjectiveError, OptionError, WolfidError


def names_user_code(text: str) -> bool:
    """Tell whether `text` is meant as `file.py:name`, even if the name was left out."""
    return text.endswith(".py") or ".py:" in text


@dataclass(frozen=True)
class UserCode:
    """A name in a Python file. It carries the source, so a worker elsewhere can load it too."""

    path: Path
    name: str
    source: bytes = field(repr=False)

    @classmethod
    def parse(cls, spec: str) -> Self:
        """Load `file.py:name` once, so that mistakes show before any work starts."""
        file, _, name = spec.rpartition(":")
        if not file.endswith(".py") or not name.isidentifier():
            raise OptionError(f"Write a file and a name in it as file.py:name, not {spec!r}.")
        path = Path(file).expanduser().resolve()
        code = cls(path, name, _source(path))
        code.load()
        return code

    @classmethod
    def parse_function(cls, spec: str) -> Self:
        """Load `file.py:name` as a function to minimize."""
        code = cls.parse(spec)
        if not callable(code.load()):
            raise OptionError(f"{code} is not a function. Name one that takes a point.")
        return code

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.source).hexdigest()[:16]

    def load(self) -> Any:
        """Return the named object. The file runs once per process."""
        module = self._module()
        if not hasattr(module, self.name):
            own = [
                name
                for name, value in vars(module).items()
                if getattr(value, "__module__", None) == module.__name__
            ]
            raise OptionError(
                f"{self.path} has no {self.name!r}. It defines: {', '.join(own) or 'no functions'}."
            )
        return getattr(module, self.name)

    def __call__(self, *arguments: Any) -> Any:
        """Call the named function."""
        function = self.load()
        with self.blamed():
            return function(*arguments)

    def __str__(self) -> str:
        return f"{self.path.name}:{self.name}"

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn an exception from the user's code into one message that gives its line."""
        try:
            yield
        except WolfidError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            place = f" at line {lines[-1]}" if lines else ""
            raise ObjectiveError(
                f"{self} raised {type(error).__name__}{place}: {error}. Correct {self.path}."
            ) from error

    def _module(self) -> ModuleType:
        key = f"_wolfid_user_{self.digest}_{zlib.crc32(bytes(self.path))}"
        if key in sys.modules:
            return sys.modules[key]
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = str(self.path)
        # As when the file is run as a script, it may import its neighbours.
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        try:
            with self.blamed():
                exec(compile(self.source, str(self.path), "exec"), vars(module))
        except BaseException:
            del sys.modules[key]
            raise
        return module


def _source(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
