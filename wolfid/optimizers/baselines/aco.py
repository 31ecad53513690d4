"""Ant colony optimization for continuous domains, in its textbook form."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wolfid.optimizers.search import Search
from wolfid.optimizers.settings import LARGEST_PACK, Iterated, Presets, pack_for, setting


@dataclass(frozen=True, kw_only=True)
class ACO(Iterated):
    """Continuous ant colony (textbook form): ants sample Gaussians around the best solutions."""

    presets: ClassVar[Presets] = {
        "tang2012": {"pack_size": 20, "archive": 50, "iterations": 10_000}
    }

    pack_size: int = setting(8, "Number of ants", least=1, most=LARGEST_PACK)
    archive: int | None = setting(None, "k, the solutions kept", least=2, most=LARGEST_PACK)
    locality: float = setting(0.1, "q; smaller values favour the best solutions", least=1e-9)
    spread: float = setting(0.85, "ξ, which scales the Gaussians' widths", positive=True, most=100)

    def run(self, search: Search) -> None:
        size = self.archive or pack_for(search)
        archive = search.sample(size)
        costs = search.evaluate(archive)
        weights = np.exp(-0.5 * (np.arange(size) / (self.locality * size)) ** 2)
        weights /= weights.sum()
        for _ in search.iterations(self._iterations(search)):
            best = costs.argsort(kind="stable")[:size]
            archive, costs = archive[best], costs[best]
            guides = archive[search.rng.choice(size, self.pack_size, p=weights)]
            widths = self.spread * np.abs(guides[:, None] - archive).sum(axis=1) / (size - 1)
            ants = search.clip(guides + widths * search.rng.standard_normal(guides.shape))
            archive, costs = np.vstack([archive, ants]), np.append(costs, search.evaluate(ants))
