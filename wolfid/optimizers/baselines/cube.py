"""The box as other libraries see it."""

import numpy as np

from wolfid.arrays import Array
from wolfid.optimizers.search import Search

_HUGE = 1e100


class Cube:
    """Maps [-0.5, 0.5] in each coordinate to the box.

    Libraries then need not cope with unequal or zero widths, and lengths are in box widths.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._width = search.width
        self._centre = search.lower + self._width / 2
        self.dimension = len(self._width)

    def evaluate(self, points: Array) -> Array:
        """Return the costs, with huge and infinite ones shrunk, in order, to safe sizes."""
        costs = self._search.evaluate(self._centre + self._width * points)
        if (huge := np.abs(costs) > _HUGE).any():
            sizes = np.minimum(np.log(np.abs(costs[huge])), 1000)
            costs[huge] = np.sign(costs[huge]) * _HUGE * sizes
        return costs
