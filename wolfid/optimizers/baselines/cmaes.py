"""The covariance matrix adaptation evolution strategy, from pycma."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from wolfid.optimizers.baselines.cube import Cube
from wolfid.optimizers.search import Search
from wolfid.optimizers.settings import LARGEST_PACK, Configured, setting


@dataclass(frozen=True, kw_only=True)
class CMAES(Configured):
    """pycma's CMA-ES, restarted from a random point with a larger population when it stops."""

    library: ClassVar[str | None] = "cma"

    pack_size: int | None = setting(
        None, "The first population; auto: 4 + 3 ln(dimension)", least=4, most=LARGEST_PACK
    )
    sigma: float = setting(0.3, "The first step size, in box widths", least=1e-9, most=1)
    growth: float = setting(2.0, "The population's factor at each restart", least=1, most=10)

    def run(self, search: Search) -> None:
        cma, cube = self.require_library(), Cube(search)
        # pycma does not support one dimension, so there it gets a second that has no effect.
        dimension = max(cube.dimension, 2)
        size = self.pack_size or 4 + 3 * np.log(dimension)
        options = {
            "bounds": [-0.5, 0.5],
            # pycma reads seed 0 as the clock, and seeds NumPy's global stream. NaN does neither.
            "seed": np.nan,
            "randn": lambda *shape: search.rng.standard_normal(shape),
            # These tolerances are absolute, and would tie the result to the units of the cost.
            "tolfun": 0,
            "tolfunhist": 0,
            # From 300 dimensions on, the default step-size rule draws from the global stream.
            "AdaptSigma": cma.sigma_adaptation.CMAAdaptSigmaCSA,
            "verbose": -9,
            "signals_filename": "",
        }
        while search.remaining:
            start = search.rng.uniform(-0.4, 0.4, dimension)
            strategy = cma.CMAEvolutionStrategy(start, self.sigma, options | {"popsize": int(size)})
            while True:
                points = strategy.ask()
                costs = cube.evaluate(np.array(points)[:, : cube.dimension])
                strategy.tell(points, costs.tolist())
                if strategy.stop():
                    break
            size = min(size * self.growth, LARGEST_PACK)
