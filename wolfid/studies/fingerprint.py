"""A digest of a function or object in memory, so that a study notices when it has changed.

Pickles will not do: equal objects pickle differently from one process to the next.
"""

import hashlib
import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np


def fingerprint(thing: object) -> str:
    """Digest code, and the data and functions that it refers to within its own module."""
    inner = thing
    while isinstance(inner, partial):
        inner = inner.func
    digest = hashlib.sha256()
    for piece in _pieces(thing, getattr(inner, "__module__", None), {}):
        digest.update(piece if isinstance(piece, bytes) else repr(piece).encode())
    return digest.hexdigest()[:16]


def _pieces(thing: Any, home: str | None, seen: dict[int, object]) -> Iterator[object]:
    if thing is None or isinstance(thing, int | float | complex | str | bytes | PurePath):
        yield thing
    elif isinstance(thing, set | frozenset):
        yield sorted(map(fingerprint, thing))
    elif id(thing) not in seen:
        # Holding the object keeps its id from being reused.
        seen[id(thing)] = thing
        yield type(thing).__qualname__
        for part in _parts(thing, home):
            yield from _pieces(part, home, seen)


def _parts(thing: Any, home: str | None) -> list[Any]:
    match thing:
        case list() | tuple():
            return list(thing)
        case dict():
            return list(thing.items())
        case CodeType():
            return [thing.co_code, thing.co_names, thing.co_consts]
        case MethodType():
            return [thing.__func__, thing.__self__]
        case partial():
            return [thing.func, thing.args, thing.keywords]
        case ModuleType():
            return [thing.__name__]
        case FunctionType() | type() if thing.__module__ != home:
            return [thing.__module__, thing.__qualname__]
        case FunctionType():
            return [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *_referents(thing)]
        case type():
            own = [(name, value) for name, value in vars(thing).items() if _is_own(name, value)]
            return [*thing.__bases__, *own]
    if hasattr(type(thing), "__array__"):
        array = np.asarray(thing)
        return [array.shape, array.tolist() if array.dtype.hasobject else array.tobytes()]
    if inspect.isfunction(wrapped := getattr(thing, "__wrapped__", None)):
        return [wrapped]
    # Other libraries' objects may hold caches and counters, so only their kind is noted.
    is_plain = type(thing).__module__ == home or is_dataclass(thing)
    state = getattr(thing, "__dict__", None) if is_plain else None
    return [type(thing), getattr(thing, "__name__", None), state]


def _is_own(name: str, value: object) -> bool:
    return inspect.isfunction(value) or not name.startswith("_")


def _referents(function: FunctionType) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    codes = [function.__code__]
    for code in codes:
        codes += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
        yield from (function.__globals__.get(name) for name in code.co_names)
