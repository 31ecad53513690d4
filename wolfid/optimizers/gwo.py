"""The grey wolf optimizer."""

from dataclasses import dataclass

import numpy as np

from wolfid.optimizers.search import Search


@dataclass(frozen=True, kw_only=True)
class GWO:
    """Grey wolf optimizer: every wolf moves to the mean of three points near the leaders."""

    pack_size: int = 30

    def run(self, search: Search) -> None:
        pack = search.sample(self.pack_size)
        leaders, leader_costs = pack[:0], np.empty(0)
        steps = -(-search.remaining // self.pack_size)
        for reach in np.linspace(2, 0, steps, endpoint=False):
            pool = np.vstack([leaders, pack])
            pool_costs = np.append(leader_costs, search.evaluate(pack))
            best = np.argsort(pool_costs, kind="stable")[:3]
            leaders, leader_costs = pool[best], pool_costs[best]
            stride, emphasis = search.rng.uniform(-1, 1, (2, 3, *pack.shape))
            targets = leaders[:, None]
            moves = targets - reach * stride * np.abs((1 + emphasis) * targets - pack)
            pack = search.clip(moves.mean(axis=0))
