"""Typed, validated settings, and the papers' presets of them."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import Field, dataclass, field, fields
from functools import cache
from numbers import Real
from typing import Any, ClassVar, Literal, Self, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from wolfid.arrays import Array, one_of, whole_number
from wolfid.errors import OptionError
from wolfid.extras import require
from wolfid.optimizers.search import Search

Value = TypeVar("Value")
Units = Literal["box", "problem"]
Presets = Mapping[str, Mapping[str, Any]]

LARGEST_PACK = 10_000


def setting(
    default: Value,
    meaning: str,
    *,
    least: float = 0,
    most: float = math.inf,
    positive: bool = False,
    unset: str = "auto",
) -> Value:
    """Declare a setting. `unset` is the word that stands for None, where the type allows it."""
    limits = {"least": least, "most": most, "positive": positive}
    return field(default=default, metadata={"meaning": meaning, "unset": unset, **limits})


def pack_setting(least: int, members: str = "wolves") -> int | None:
    meaning = f"Number of {members}; auto suits the budget"
    return setting(None, meaning, least=least, most=LARGEST_PACK)


def units_setting(lengths: str) -> Units:
    return setting("box", f"Whether {lengths} in box widths or in the problem's own units")


@dataclass(frozen=True, kw_only=True)
class Configured:
    """The base of the built-in optimizers, which checks every setting against its declaration."""

    presets: ClassVar[Presets] = {}
    library: ClassVar[str | None] = None

    def __post_init__(self) -> None:
        for declared in fields(self):
            if declared.metadata:
                kind = _types(type(self))[declared.name]
                value = _checked(getattr(self, declared.name), declared, kind)
                object.__setattr__(self, declared.name, value)

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Self:
        """Return the optimizer with a paper's own settings, and any changes to them."""
        if not cls.presets:
            raise OptionError(f"{cls.__name__} has no presets, so leave out the preset {name!r}.")
        return cls(**{**cls.presets[one_of(name, cls.presets, "preset")], **changes})

    @classmethod
    def require_library(cls) -> Any:
        """Import the optional library that the optimizer runs on, or say how to install it."""
        return cls.library and require(cls.library, extra="baselines", purpose=cls.__name__)

    def run(self, search: Search) -> None:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Iterated(Configured):
    """An optimizer whose paper counts iterations."""

    iterations: int | None = setting(
        None, "Stop after this many iterations, if the budget lasts", least=1, unset="unlimited"
    )

    def _iterations(self, search: Search, cost: int = 1) -> int:
        """Return how many iterations start, when each takes at least `cost` evaluations."""
        affordable = -(-search.remaining // cost)
        return min(affordable, self.iterations or affordable)


def unit_length(search: Search, units: Units) -> Array:
    """Return what a length of 1 measures along each coordinate."""
    return np.where((search.width > 0) & (units == "box"), search.width, 1.0)


def pack_for(search: Search, evaluations_per_member: float = 1, most: int = 50) -> int:
    """Return a pack size that leaves the budget enough iterations to converge."""
    moves = search.remaining / evaluations_per_member
    size = 50 if moves >= 5000 else 32 if moves >= 2000 else 16 if moves >= 128 else 8
    return min(size, most)


def described_settings(optimizer: type[Configured]) -> list[tuple[str, str, str]]:
    """Return each setting's name, default and meaning, as a user would type and read them."""
    rows = []
    for declared in fields(optimizer):
        kind, meaning = _types(optimizer)[declared.name], declared.metadata["meaning"]
        words = f" ({' | '.join(get_args(kind))})" if get_origin(kind) is Literal else ""
        default = declared.metadata["unset"] if declared.default is None else declared.default
        rows.append((declared.name, str(default), meaning + words))
    return rows


_types: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def _checked(value: Any, declared: Field[Any], kind: Any) -> object:
    name, rules = declared.name, declared.metadata
    if get_origin(kind) is Literal:
        return one_of(value, get_args(kind), name)
    kinds = get_args(kind) or (kind,)
    may_be_unset = type(None) in kinds
    if may_be_unset and (value is None or str(value) == rules["unset"]):
        return None
    label = (
        f"{name}, unless it is {rules['unset']!r},"
        if may_be_unset and isinstance(value, str)
        else name
    )
    least, most = rules["least"], rules["most"]
    if int in kinds:
        return whole_number(value, label, least, None if most == math.inf else most)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if (
        is_number
        and least <= value <= min(most, sys.float_info.max)
        and (value or not rules["positive"])
    ):
        return float(value)
    span = "above 0" if rules["positive"] else f"of at least {least:g}"
    span += f" and at most {most:g}" if most < math.inf else ""
    raise OptionError(f"{label} must be a finite number {span}, not {value!r:.40}.")
