"""What a comparison needs to know of a task and of its problems."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wolfid.arrays import Array

# Takes one candidate per row and returns one cost per row.
Objective = Callable[[Array], Any]

# In a study of bias, this ends the name of each shifted problem's twin.
UNSHIFTED = "/unshifted"
_RELATIVE_TARGET = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Portrait:
    """Curves that show what solutions do, by name, and the line that they should follow."""

    title: str
    x_label: str
    y_label: str
    x: Array
    curves: Mapping[str, Array]
    wanted: tuple[Array, Array]
    wanted_label: str
    log_x: bool = False
    y_limits: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """One instance, which every optimizer and every run shares. `bounds` has (low, high) rows."""

    name: str
    about: str
    bounds: Array

    def objective(self, rng: np.random.Generator) -> Objective:
        """Return the cost function for one run. Only a noisy one uses `rng`."""
        raise NotImplementedError

    def known_optimum(self) -> float | None:
        """Return the lowest cost: None if `search_optimum` finds it, infinity if nothing can."""
        return None

    def search_optimum(self, seed: int) -> float:
        """Compute the lowest cost, by means that owe nothing to the optimizers compared."""
        raise NotImplementedError

    def target(self, optimum: float) -> float:
        """Return the largest error that counts as a success."""
        return _RELATIVE_TARGET * abs(optimum)

    def classical(self) -> dict[str, Array]:
        """Return the points that textbook methods give, by name."""
        return {}

    def describe(self, point: Array) -> dict[str, Any]:
        """Return what a point means in the problem's own terms, as JSON data."""
        return {"x": point.tolist()}

    def cautions(self, point: Array) -> list[str]:
        """Return what someone should know before putting this solution to use."""
        return []

    def portrait(self, points: Mapping[str, Array]) -> Portrait | None:
        return None


@dataclass(frozen=True, kw_only=True)
class Task:
    """Problems of one kind. `settings` is JSON data that tells this task from any other."""

    name: str
    problems: tuple[Problem, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    budget: int = 25_000
