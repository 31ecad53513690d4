"""`minimize`: run any optimizer on any function."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, frozen, whole_number
from wolfid.errors import ObjectiveError, OptionError
from wolfid.optimizers.registry import resolve
from wolfid.optimizers.search import Optimizer, Search, spend


@dataclass(frozen=True, kw_only=True, eq=False)
class Minimum:
    """The best point ever evaluated.

    `history` has one row (evaluations so far, best value) for every improvement.
    """

    x: Array
    fun: float
    nfev: int
    history: Array


def minimize(
    f: Callable[[Array], Any],
    bounds: ArrayLike,
    *,
    optimizer: str | Optimizer = "gwo",
    budget: int = 25_000,
    seed: int = 0,
    vectorized: bool = False,
) -> Minimum:
    """Minimize `f` over a box of (low, high) pairs with at most `budget` evaluations.

    A vectorized `f` takes one candidate per row and returns one value per row. NaN ranks last.
    """
    if not callable(f):
        raise OptionError(f"f must be a function of a point, not {f!r:.80}.")
    lower, upper = checked_box(bounds)
    search = Search(
        f if vectorized else lambda pack: [f(point) for point in pack],
        lower,
        upper,
        budget=whole_number(budget, "budget", least=1),
        rng=np.random.default_rng(whole_number(seed, "seed")),
    )
    spend(resolve(optimizer), search)
    if search.nfev == 0:
        raise OptionError("The optimizer evaluated no point. Its run must call search.evaluate.")
    if search.best_point is None:
        raise ObjectiveError(
            f"None of the {search.nfev} evaluations gave a finite value. "
            "Check the function, or narrow the bounds to where it is defined."
        )
    return Minimum(
        x=frozen(search.best_point),
        fun=search.best_cost,
        nfev=search.nfev,
        history=frozen(search.history),
    )


def checked_box(bounds: ArrayLike) -> tuple[Array, Array]:
    try:
        box = np.array(bounds, dtype=np.float64)
    except (TypeError, ValueError):
        box = np.empty(0)
    if box.ndim != 2 or box.shape[1] != 2 or len(box) == 0:
        raise OptionError(
            f"Bounds must be one (low, high) pair per coordinate, not {bounds!r:.80}."
        )
    for number, (low, high) in enumerate(box.tolist(), start=1):
        if not 0 <= high - low < np.inf:
            raise OptionError(
                f"Bound {number} is ({low:g}, {high:g}). Give finite limits, the lower first."
            )
    return frozen(box[:, 0]), frozen(box[:, 1])
