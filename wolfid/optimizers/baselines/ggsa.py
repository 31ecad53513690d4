"""The gbest-guided gravitational search algorithm, in its textbook form."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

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


@dataclass(frozen=True, kw_only=True)
class GGSA(Iterated):
    """Gbest-guided gravitational search (textbook form): gravity, then the best point's pull."""

    presets: ClassVar[Presets] = {
        "luo2016": {"pack_size": 50, "iterations": 500, "gravity": 1, "units": "problem"}
    }

    pack_size: int | None = pack_setting(least=2, members="masses")
    gravity: float = setting(0.5, "G0, the gravitational constant at the start", positive=True)
    decay: float = setting(20.0, "α in G = G0 exp(-α t/T)")
    units: Literal["box", "problem"] = units_setting("gravity is")

    def run(self, search: Search) -> None:
        rng, unit = search.rng, unit_length(search, self.units)
        size = self.pack_size or pack_for(search)
        points = search.sample(size)
        costs, velocities = search.evaluate(points), np.zeros_like(points)
        steps = self._iterations(search, size)
        for step in range(steps):
            progress = step / steps
            attractors = costs.argsort(kind="stable")[: max(1, round(size * (1 - 0.98 * progress)))]
            gaps = (points[attractors, None] - points) / unit
            distances = np.sqrt(np.einsum("jik,jik->ji", gaps, gaps))
            pulls = _masses(costs)[attractors, None] / (distances + np.finfo(float).eps)
            gaps *= rng.random(gaps.shape)
            gravity = self.gravity * np.exp(-self.decay * progress)
            accelerations = gravity * unit * np.einsum("ji,jik->ik", pulls, gaps)
            guidance = 2 * progress**3
            velocities = rng.random(points.shape) * velocities + (2 - guidance) * accelerations
            if search.best_point is not None:
                velocities += guidance * (search.best_point - points)
            points = search.clip(points + velocities)
            costs = search.evaluate(points)


def _masses(costs: Array) -> Array:
    """Return masses that sum to 1 and fall linearly to 0 at the worst finite cost."""
    finite = np.isfinite(costs)
    merits = np.zeros(len(costs))
    if finite.any():
        # Scaled first, so that huge costs cannot overflow.
        scaled = costs[finite] / max(np.abs(costs[finite]).max(), 1.0)
        merits[finite] = scaled.max() - scaled
    return merits / merits.sum() if merits.any() else np.full(len(costs), 1 / len(costs))
