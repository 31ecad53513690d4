"""The artificial fish swarm algorithm, in its textbook form."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array
from wolfid.optimizers.search import Search
from wolfid.optimizers.settings import (
    Iterated,
    Presets,
    pack_for,
    pack_setting,
    setting,
    unit_length,
    units_setting,
)

_WU_2013 = {"iterations": 2000, "tries": 100, "visual": 1, "step": 0.1, "units": "problem"}


@dataclass(frozen=True, kw_only=True)
class AFSA(Iterated):
    """Artificial fish swarm (textbook form): follow, else swarm, else prey, else wander."""

    # The 2014 paper gives only the population, so the rest is from its authors' 2013 paper.
    presets: ClassVar[Presets] = {
        "wu2014": {**_WU_2013, "pack_size": 100},
        "wu2013": {**_WU_2013, "pack_size": 50},
    }

    pack_size: int | None = pack_setting(least=2, members="fish")
    visual: float = setting(0.2, "How far a fish sees", positive=True)
    step: float = setting(0.1, "The longest move", positive=True)
    units: Literal["box", "problem"] = units_setting("visual and step are")
    crowding: float = setting(0.618, "δ: a fish joins no more than this share of the swarm", most=1)
    tries: int = setting(5, "Random looks for food before a fish wanders", least=1)

    def run(self, search: Search) -> None:
        unit = unit_length(search, self.units)
        fish = search.sample(self.pack_size or pack_for(search, self.tries))
        costs = search.evaluate(fish)
        for _ in range(self._iterations(search)):
            goals, aimless = self._join(search, fish, costs, unit)
            for _ in range(self.tries):
                if len(aimless) == 0:
                    break
                looks = search.rng.uniform(-self.visual, self.visual, (len(aimless), len(unit)))
                goals[aimless] = search.clip(fish[aimless] + unit * looks)
                aimless = aimless[search.evaluate(goals[aimless]) >= costs[aimless]]
            headings = (goals - fish) / unit
            headings[aimless] = search.rng.standard_normal((len(aimless), len(unit)))
            lengths = np.linalg.norm(headings, axis=1, keepdims=True)
            headings /= np.where(lengths > 0, lengths, 1)
            fish = search.clip(
                fish + self.step * search.rng.random(lengths.shape) * unit * headings
            )
            costs = search.evaluate(fish)

    def _join(
        self, search: Search, fish: Array, costs: Array, unit: Array
    ) -> tuple[Array, NDArray[np.intp]]:
        """Aim at the best fish in sight or at their centre. Return the goals, and who has none."""
        from scipy.spatial.distance import pdist, squareform

        in_sight = squareform(pdist(fish / unit) < self.visual).astype(bool)
        company = in_sight.sum(axis=1)
        has_room = (company > 0) & (company < self.crowding * len(fish))
        seen_costs = np.where(in_sight, costs, np.inf)
        goals = fish[seen_costs.argmin(axis=1)]
        has_goal = has_room & (seen_costs.min(axis=1) < costs)
        swarming = has_room & ~has_goal
        goals[swarming] = in_sight[swarming] @ fish / company[swarming, None]
        has_goal[swarming] = search.evaluate(goals[swarming]) < costs[swarming]
        return goals, np.flatnonzero(~has_goal)
