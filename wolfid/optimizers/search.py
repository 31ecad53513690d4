"""The counting objective that every optimizer works through."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array
from wolfid.errors import ObjectiveError, OptionError

# An array operand spares NumPy a conversion in every call.
_INFINITY = np.array(np.inf)


class BudgetSpent(BaseException):
    """Ends a run. Not an `Exception`, so that no library's own handlers can swallow it."""


class Search:
    """One run: the box, the budget, the random stream, the count and the best point so far.

    The run also ends as soon as a cost is at or below `target`.
    """

    def __init__(
        self,
        score: Callable[[Array], ArrayLike],
        lower: Array,
        upper: Array,
        *,
        budget: int,
        rng: np.random.Generator,
        target: float = -np.inf,
    ) -> None:
        self._score = score
        self.lower = lower
        self.upper = upper
        self.budget = budget
        self._target = target
        # Operands of equal shape halve NumPy's overhead for the rules that try one point at a time.
        self._lower_row, self._upper_row = lower[None], upper[None]
        self.rng = rng
        self.nfev = 0
        self.best_point: Array | None = None
        self.best_cost = np.inf
        self.history: list[tuple[int, float]] = []

    @property
    def remaining(self) -> int:
        return self.budget - self.nfev

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def sample(self, count: int) -> Array:
        """Draw `count` uniform points from the box, one per row."""
        return self.lower + self.width * self.rng.random((count, len(self.lower)))

    def clip(self, points: Array) -> Array:
        """Return the nearest points inside the box."""
        return np.fmin(np.fmax(points, self.lower), self.upper)

    def iterations(self, count: int) -> Iterable[int]:
        """Count a main loop's iterations. A search that stops between them overrides this."""
        return range(count)

    def evaluate(self, points: Array) -> Array:
        """Return one cost per row, with NaN as infinity. Points are clipped to the box first.

        A pack that does not fit the budget is evaluated as far as it fits, and the run ends.
        """
        if type(points) is not np.ndarray or points.shape[1:] != self.lower.shape:
            points = self._as_pack(points)
        count, room = len(points), self.budget - self.nfev
        if room == 0:
            raise BudgetSpent
        if count == 0:
            return np.empty(0)
        allowed = points if count <= room else points[:room]
        answer: Any = self._score(np.fmin(np.fmax(allowed, self._lower_row), self._upper_row))
        if (
            type(answer) is not np.ndarray
            or answer.dtype != float
            or answer.shape != (len(allowed),)
        ):
            answer = _as_costs(answer, len(allowed))
        costs: Array = np.fmin(answer, _INFINITY)
        best = costs.argmin() if count > 1 else 0
        if costs[best] < self.best_cost:
            self._record_improvements(costs[: best + 1])
            # Clipped afresh, since the function may have written into its argument.
            self.best_point = self.clip(points[best])
        self.nfev += len(costs)
        if count > room or self.best_cost <= self._target:
            raise BudgetSpent
        return costs

    def _as_pack(self, points: ArrayLike) -> Array:
        pack = np.asarray(points, dtype=np.float64)
        if pack.shape[1:] != self.lower.shape:
            raise OptionError(
                f"The optimizer asked to evaluate an array of shape {pack.shape}. "
                f"Pass one point per row, in shape (points, {len(self.lower)})."
            )
        return pack

    def _record_improvements(self, costs: Array) -> None:
        for count, cost in enumerate(costs.tolist(), start=self.nfev + 1):
            if cost < self.best_cost:
                self.best_cost = cost
                self.history.append((count, cost))


def _as_costs(answer: Any, count: int) -> Array:
    try:
        costs = np.asanyarray(answer)
        return np.ma.filled(costs.astype(np.float64, casting="same_kind"), np.nan).reshape(count)
    except (TypeError, ValueError) as error:
        raise ObjectiveError(
            f"The function must return one real number per point, but for {count} "
            f"points it returned {answer!r:.80}. Check it, and the `vectorized` option."
        ) from error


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
