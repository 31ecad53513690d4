import numpy as np
import pytest

import wolfid


@pytest.fixture
def trace():
    """Run an optimizer, and return every point that it evaluated, in order."""

    def run(optimizer, cost, bounds, budget=10**6, seed=0):
        points = []

        def recorded(point):
            points.append(point.copy())
            return cost(point)

        wolfid.minimize(recorded, bounds, optimizer=optimizer, budget=budget, seed=seed)
        return np.array(points)

    return run
