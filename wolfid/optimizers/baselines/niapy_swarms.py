"""Particle swarm, genetic algorithm, bee colony and firefly algorithm, from NiaPy."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from wolfid.arrays import Array
from wolfid.optimizers.baselines.cube import Cube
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

_WU_2014 = {"pack_size": 100, "iterations": 2000}
_WU_2013 = {"pack_size": 50, "iterations": 2000}
_TANG_2012 = {"pack_size": 20, "iterations": 10_000}


@dataclass(frozen=True, kw_only=True)
class _FromNiaPy(Iterated):
    library: ClassVar[str | None] = "niapy"

    pack_size: int | None = pack_setting(least=4, members="individuals")

    def run(self, search: Search) -> None:
        niapy, cube = self.require_library(), Cube(search)

        class Problem(niapy.problems.Problem):  # type: ignore[misc, name-defined]
            def _evaluate(self, point: Array) -> float:
                return float(cube.evaluate(point[None])[0])

        task = niapy.task.Task(problem=Problem(cube.dimension, -0.5, 0.5))
        algorithm = self._algorithm(niapy.algorithms.basic, search)
        algorithm.rng = search.rng
        # NiaPy's own `run` swallows every exception outside the main thread and process.
        pack, costs, state = algorithm.init_population(task)
        best = algorithm.get_best(pack, costs)
        for _ in search.iterations(self._iterations(search)):
            pack, costs, *best, state = algorithm.run_iteration(task, pack, costs, *best, **state)

    def _algorithm(self, basic: Any, search: Search) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class PSO(_FromNiaPy):
    """NiaPy's particle swarm, with an inertia weight and a speed limit."""

    presets: ClassVar[Presets] = {
        "wu2014": _WU_2014,
        "wu2013": {**_WU_2013, "cognitive": 2, "social": 2, "speed": 0.5, "units": "problem"},
        "tang2012": {**_TANG_2012, "cognitive": 1.5, "social": 1.5},
    }

    inertia: float = setting(0.7298, "w, the share of velocity that is kept", most=2)
    cognitive: float = setting(1.49618, "c1, the pull of a particle's own best point", most=10)
    social: float = setting(1.49618, "c2, the pull of the swarm's best point", most=10)
    speed: float = setting(0.2, "The largest move along a coordinate", positive=True)
    units: Literal["box", "problem"] = units_setting("speed is")

    def _algorithm(self, basic: Any, search: Search) -> Any:
        limit = self.speed * unit_length(search, self.units) / unit_length(search, "box")
        return basic.ParticleSwarmAlgorithm(
            self.pack_size or pack_for(search),
            c1=self.cognitive,
            c2=self.social,
            w=self.inertia,
            min_velocity=-limit,
            max_velocity=limit,
            repair=np.clip,
        )


@dataclass(frozen=True, kw_only=True)
class GA(_FromNiaPy):
    """NiaPy's genetic algorithm: tournaments, uniform crossover and uniform mutation."""

    presets: ClassVar[Presets] = {
        "wu2014": _WU_2014,
        "wu2013": {**_WU_2013, "mutation": 0.01},
        "tang2012": {**_TANG_2012, "mutation": 0.05},
    }

    tournament: int = setting(3, "Individuals that compete to be a parent", least=1)
    crossover: float = setting(0.8, "The probability that a child has two parents", most=1)
    mutation: float | None = setting(
        None, "The probability that a gene is drawn anew; auto: 1/(2 + 2 dimension)", most=1
    )

    def _algorithm(self, basic: Any, search: Search) -> Any:
        size = self.pack_size or pack_for(search)
        rate = 1 / (2 + 2 * len(search.lower)) if self.mutation is None else self.mutation

        # NiaPy 2.7 discards what its selection and crossover return, which leaves a random walk.
        # Its mutation hook alone makes the child, so that hook does all three.
        def breed(pack: Any, _place: int, _rate: float, task: Any, rng: Any) -> Array:
            def parent() -> Any:
                rivals = min(self.tournament, size)
                return basic.ga.tournament_selection(pack, None, rivals, None, rng).x

            child, (mixed, mutated, fresh) = parent(), rng.random((3, task.dimension))
            if rng.random() < self.crossover:
                child = np.where(mixed < 0.5, child, parent())
            return np.asarray(np.where(mutated < rate, fresh - 0.5, child))

        def unused(pack: Any, place: int, *_: Any) -> Any:
            return pack[place].x

        return basic.GeneticAlgorithm(size, selection=unused, crossover=unused, mutation=breed)


@dataclass(frozen=True, kw_only=True)
class ABC(_FromNiaPy):
    """NiaPy's artificial bee colony."""

    presets: ClassVar[Presets] = {
        "luo2016": {"pack_size": 50, "iterations": 500, "limit": "dimension"},
        "wu2014": _WU_2014,
    }

    limit: int | None = setting(
        100, "Failed trials after which a food source is abandoned", least=1, unset="dimension"
    )

    def _algorithm(self, basic: Any, search: Search) -> Any:
        size, limit = self.pack_size or pack_for(search), self.limit or len(search.lower)
        colony = basic.ArtificialBeeColonyAlgorithm(size, limit=limit)
        # NiaPy's weight, 1 / (cost + 0.01), is meaningless for negative costs.
        colony.calculate_probabilities = lambda foods: _nectar_shares(foods[: size // 2])
        return colony


def _nectar_shares(foods: Sequence[Any]) -> Array:
    """Return each source's share of the onlookers, by Karaboga's fitness."""
    costs = np.array([food.f for food in foods])
    fitness = (1 + np.abs(costs)) ** -np.sign(costs)
    return np.asarray(fitness / fitness.sum())


@dataclass(frozen=True, kw_only=True)
class Firefly(_FromNiaPy):
    """NiaPy's firefly algorithm, which evaluates after each move towards a brighter firefly."""

    presets: ClassVar[Presets] = {"wu2014": _WU_2014}

    randomness: float = setting(0.25, "α, the first random step in box widths", most=10)
    cooling: float | None = setting(
        None, "θ, α's factor per iteration; auto: 1e-4 over the run", positive=True, most=1
    )
    attraction: float = setting(1.0, "β0, the pull at distance zero", most=10)
    absorption: float = setting(1.0, "γ, per squared diagonal of the box")

    def _algorithm(self, basic: Any, search: Search) -> Any:
        size = self.pack_size or pack_for(search, 8, most=20)
        iterations = max(1, self._iterations(search, size * (size + 1) // 2))
        return basic.FireflyAlgorithm(
            size,
            alpha=self.randomness,
            beta0=self.attraction,
            gamma=self.absorption / len(search.lower),
            theta=self.cooling or 1e-4 ** (1 / iterations),
        )
