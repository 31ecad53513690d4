"""The one way that wolfid compiles a kernel."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime.nrt import rtsys

# Numba's cache classes have no annotations.
# mypy: allow-untyped-calls

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets them use vector lanes. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc"},
    "error_model": "numpy",
    "nogil": True,
}


class _CompileNotice(event.Listener):
    """Logs once, when a kernel is not found in the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.announced and module.startswith("wolfid."):
            self.announced = True
            logging.getLogger("wolfid").info("Compiling for this machine; later runs reuse it.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _CheckedFiles(caching.IndexDataCacheFile):
    """Ends each file of machine code with its digest, since damaged code could crash or mislead."""

    def _dump(self, content: Any) -> bytes:
        data: bytes = super()._dump(content)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        is_whole = hashlib.sha256(data[:-32]).digest() == data[-32:]
        return super()._load_data(name) if is_whole else None


class _ForgivingCache(caching.FunctionCache):
    """A cache whose every failure costs only a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # Numba's own method first loads all that it needs to compile, in a quarter of a
            # second. Code from the cache needs only the runtime that allocates its arrays.
            rtsys.initialize(context)
            with self._guard_against_spurious_io_errors():
                return self._load_overload(signature, context)
            return None
        except Exception:
            # Unpickling a damaged index can raise anything. An empty one takes its place.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile on first call, and cache the result where a folder can be written."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _ForgivingCache(function)
    return cast(Function, dispatcher)
