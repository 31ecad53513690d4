"""The optimizers that take part in a comparison, each under its own label."""

from collections.abc import Iterable, Mapping
from typing import Any

from wolfid.errors import OptionError
from wolfid.optimizers.registry import OPTIMIZERS, UserOptimizer, name_of, resolve, settings_of
from wolfid.optimizers.search import Optimizer
from wolfid.studies.fingerprint import fingerprint

Entrants = str | Iterable[str | Optimizer] | Mapping[str, str | Optimizer]

DEFAULT = "gwo,cgwo,wpa,wsa,igwo,de,random"


def labelled(entrants: Entrants) -> dict[str, Optimizer]:
    """Return optimizers by label. One without a label goes by its name."""
    if isinstance(entrants, Mapping):
        return distinct((str(label), resolve(each)) for label, each in entrants.items())
    if isinstance(entrants, str):
        entrants = [name.strip() for name in entrants.split(",") if name.strip()]
    listed = entrants if isinstance(entrants, Iterable) else [entrants]
    return distinct((name_of(optimizer), optimizer) for optimizer in map(resolve, listed))


def distinct(pairs: Iterable[tuple[str, Optimizer]]) -> dict[str, Optimizer]:
    field: dict[str, Optimizer] = {}
    for label, optimizer in pairs:
        if label in field:
            raise OptionError(
                f"Two optimizers are called {label!r}. Label them: write LABEL=NAME on the "
                "command line, or pass a dict in Python."
            )
        field[label] = optimizer
    if not field:
        raise OptionError(f"No optimizer was named. Name some, such as {DEFAULT}.")
    return field


def identity(optimizer: Optimizer) -> dict[str, Any]:
    """Return what a study folder keeps to recognize an optimizer."""
    name, settings = name_of(optimizer), settings_of(optimizer)
    if isinstance(optimizer, UserOptimizer):
        return {"name": name, "code": optimizer.code.digest, "settings": settings}
    if type(optimizer) not in OPTIMIZERS.values():
        return {"name": name, "code": fingerprint(optimizer), "settings": settings}
    # Leaving out the defaults lets a later version add settings and still open this study.
    defaults = settings_of(type(optimizer)())
    return {"name": name, "settings": {k: v for k, v in settings.items() if v != defaults[k]}}
