"""The counting objective that every optimizer works through."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array
from wolfid.errors import ObjectiveError


class BudgetSpent(BaseException):
    """Ends a run. Not an `Exception`, so that no library's own handlers can swallow it."""


class Search:
    """One run: the box, the budget, the random stream, the count and the best point so far."""

    def __init__(
        self,
        score: Callable[[Array], ArrayLike],
        lower: Array,
        upper: Array,
        *,
        budget: int,
        rng: np.random.Generator,
    ) -> None:
        self._score = score
        self.lower = lower
        self.upper = upper
        self.budget = budget
        self.rng = rng
        self.nfev = 0
        self.best_point: Array | None = None
        self.best_cost = np.inf
        self.history: list[tuple[int, float]] = []

    @property
    def remaining(self) -> int:
        return self.budget - self.nfev

    def sample(self, count: int) -> Array:
        """Draw `count` uniform points from the box, one per row."""
        return self.lower + (self.upper - self.lower) * self.rng.random((count, len(self.lower)))

    def clip(self, points: Array) -> Array:
        """Return the nearest points inside the box."""
        return np.fmin(np.fmax(points, self.lower), self.upper)

    def evaluate(self, points: Array) -> Array:
        """Return one cost per row, with NaN as infinity. Points are clipped to the box first.

        A pack that does not fit the budget is evaluated as far as it fits, and the run ends.
        """
        if self.remaining == 0:
            raise BudgetSpent
        allowed = points[: self.remaining]
        if len(allowed) == 0:
            return np.empty(0)
        costs = self._costs(self.clip(allowed))
        best = int(costs.argmin())
        if costs[best] < self.best_cost:
            self._record_improvements(costs[: best + 1])
            self.best_point = self.clip(allowed[best])
        self.nfev += len(allowed)
        if len(allowed) < len(points):
            raise BudgetSpent
        return costs

    def _costs(self, points: Array) -> Array:
        answer = self._score(points)
        try:
            costs = np.asarray(answer).astype(np.float64, casting="same_kind").reshape(len(points))
        except (TypeError, ValueError) as error:
            raise ObjectiveError(
                f"The function must return one real number per point, but for {len(points)} "
                f"points it returned {answer!r:.80}. Check it, and the `vectorized` option."
            ) from error
        return np.fmin(costs, np.inf)

    def _record_improvements(self, costs: Array) -> None:
        for count, cost in enumerate(costs.tolist(), start=self.nfev + 1):
            if cost < self.best_cost:
                self.best_cost = cost
                self.history.append((count, cost))


@runtime_checkable
class Optimizer(Protocol):
    """Anything that proposes points to `search.evaluate` until it is done or stopped."""

    def run(self, search: Search) -> None: ...


def spend(optimizer: Optimizer, search: Search) -> None:
    """Run an optimizer until it returns or its budget is gone."""
    try:
        optimizer.run(search)
    except BudgetSpent:
        return
