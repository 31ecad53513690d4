"""Differential evolution, from SciPy."""

from dataclasses import dataclass
from typing import Literal

from wolfid.arrays import Array
from wolfid.optimizers.baselines.cube import Cube
from wolfid.optimizers.search import BudgetSpent, Search
from wolfid.optimizers.settings import Configured, pack_for, pack_setting, setting


@dataclass(frozen=True, kw_only=True)
class DE(Configured):
    """SciPy's differential evolution, unpolished, restarted whenever its population collapses."""

    pack_size: int | None = pack_setting(least=6, members="individuals")
    strategy: Literal["best1bin", "rand1bin", "best2bin", "currenttobest1bin", "rand1exp"] = (
        setting("best1bin", "SciPy's name for the mutation and crossover")
    )
    least_scale: float = setting(0.5, "The lower end of F, which is drawn per generation", most=1.9)
    most_scale: float = setting(1.0, "The upper end of F", most=1.9)
    crossover: float = setting(0.7, "CR, the share of coordinates from the mutant", most=1)

    def run(self, search: Search) -> None:
        from scipy.optimize import differential_evolution

        cube = Cube(search)
        size = self.pack_size or pack_for(search, most=15 * cube.dimension)
        failures: list[Exception] = []

        def score(columns: Array) -> Array:
            try:
                return cube.evaluate(columns.T)
            except Exception as error:
                # SciPy would replace it with a message about map-like callables.
                failures.append(error)
                raise BudgetSpent from error

        try:
            while search.remaining:
                differential_evolution(
                    score,
                    [(-0.5, 0.5)] * cube.dimension,
                    strategy=self.strategy,
                    mutation=(self.least_scale, self.most_scale),
                    recombination=self.crossover,
                    init=search.rng.uniform(-0.5, 0.5, (size, cube.dimension)),
                    maxiter=search.remaining,
                    tol=0,
                    polish=False,
                    updating="deferred",
                    vectorized=True,
                    rng=search.rng,
                )
        except BudgetSpent:
            if not failures:
                raise
        if failures:
            raise failures[0]
