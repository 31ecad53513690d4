"""A pack's search for one more section, while the other poles are held."""

from collections.abc import Iterable

import numpy as np

from wolfid.arrays import Array
from wolfid.filters.sections import section_poles
from wolfid.identification.fitting import pole_sets
from wolfid.identification.fitting.problem import Problem
from wolfid.optimizers.search import Optimizer, Search, spend

# Finds closer than this are taken for the same local minimum.
_NICHE = 0.8
_FINDS = 3
# The first coordinate spans the angles between these marks.
_LOW, _HIGH = -0.9, 0.97


class Territory:
    """Maps the box [-1, 1] onto stable sections.

    A pair is (angle, log(1 - radius)), with finer steps at low angles. Past either end of the
    angles it splits into two real poles. A lone pole has one coordinate.
    """

    def __init__(self, problem: Problem) -> None:
        slowest = min(1 / problem.duration, 0.01 * problem.top_angle)
        self._log_slowest = np.log(max(slowest, 1 - problem.radius))
        self._angles = np.append(0, np.geomspace(slowest, problem.top_angle, 255))
        share = 0.6 * self._angles / problem.top_angle + 0.4 * np.linspace(0, 1, 256)
        self._positions = _LOW + (_HIGH - _LOW) * share

    def sections(self, pack: Array) -> tuple[Array, Array]:
        """Return a1 and a2 for each row of the pack."""
        x = pack[:, 0]
        if pack.shape[1] == 1:
            # Positive poles are the common kind, and get most of the range.
            slowness = np.maximum((x + 0.4) / 1.4, -(x + 0.4) / 0.6)
            return np.sign(x + 0.4) * np.expm1(self._log_slowest * slowness), np.zeros(len(x))
        radius = -np.expm1(self._log_slowest * (pack[:, 1] + 1) / 2)
        cosine = np.cos(np.interp(x, self._positions, self._angles))
        split = np.maximum(np.maximum((_LOW - x) / (1 + _LOW), (x - _HIGH) / (1 - _HIGH)), 0)
        other = 1 - (1 - radius) ** (1 - split)
        return -(radius + other) * cosine, radius * other


class Hunter:
    """Sends an optimizer after single sections, with a fixed budget for each hunt."""

    def __init__(self, optimizer: Optimizer, budget: int, rng: np.random.Generator) -> None:
        self.optimizer, self.budget, self.rng = optimizer, budget, rng
        self.evaluations = 0

    def hunt(
        self, problem: Problem, held: Array, zeros: int, added: int, avoid: Iterable[complex] = ()
    ) -> list[Array]:
        """Return a few unlike pole sets with `added` poles more than `held`, best first.

        Sections near the poles in `avoid` are passed over.
        """
        territory, score = Territory(problem), problem.pack_score(held, zeros, added)
        trail = [np.empty((3, 0))]
        # Most wolves are drawn to the centre of the box, so each hunt turns the map under them.
        turn = self.rng.uniform(0, 2)

        def cost(pack: Array) -> Array:
            turned = pack.copy()
            turned[:, 0] = (pack[:, 0] + turn) % 2 - 1
            a1, a2 = territory.sections(turned)
            costs = score(a1, a2)
            trail.append(np.array([a1, a2, costs]))
            return costs

        budget = self.budget * added // 2
        search = Search(cost, -np.ones(added), np.ones(added), budget=budget, rng=self.rng)
        spend(self.optimizer, search)
        self.evaluations += search.nfev
        visited = np.hstack(trail).T
        finds = _distinct_best(visited[:, :2], visited[:, 2], avoid)
        return [pole_sets.joined(held, section[:added]) for section in finds]


def _distinct_best(sections: Array, costs: Array, avoid: Iterable[complex]) -> list[Array]:
    places = section_poles(sections)[:, 0]
    is_open = costs < np.inf
    for pole in avoid:
        is_open &= pole_sets.distance(places, np.asarray(pole)) > _NICHE
    finds: list[Array] = []
    while len(finds) < _FINDS and is_open.any():
        best = np.where(is_open, costs, np.inf).argmin()
        finds.append(sections[best])
        is_open &= pole_sets.distance(places, places[best]) > _NICHE
    return finds
