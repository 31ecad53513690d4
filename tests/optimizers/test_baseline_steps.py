"""Baselines against their textbook equations, and the faults of their libraries."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wolfid
from wolfid.optimizers import ACO, AFSA, GGSA, PSO

SIZE, LOW, HIGH = 8, -2.0, 6.0
BOX = [(LOW, HIGH)] * 2


def cost(x):
    return float(np.sum((x - [1.0, 2.5]) ** 2))


@pytest.fixture
def start():
    rng = np.random.default_rng(0)
    return rng, rng.uniform(LOW, HIGH, (SIZE, 2))


def test_ant_colony(trace, start):
    rng, archive = start
    archive = np.array(sorted(archive, key=cost))
    weights = np.array([math.exp(-(rank**2) / (2 * 0.3**2 * SIZE**2)) for rank in range(SIZE)])
    ants = [
        rng.normal(
            archive[guide], 0.85 * sum(abs(x - archive[guide]) for x in archive) / (SIZE - 1)
        )
        for guide in rng.choice(SIZE, 5, p=weights / weights.sum())
    ]

    points = trace(ACO(pack_size=5, archive=SIZE, locality=0.3, iterations=1), cost, BOX)
    assert_allclose(points[SIZE:], np.clip(ants, LOW, HIGH))


def test_gravitational_search(trace, start):
    rng, x = start
    velocity, seen = np.zeros(x.shape), list(x)
    for t in range(3):
        f = np.array([cost(point) for point in x])
        mass = (f - f.max()) / (f.min() - f.max())
        pull = np.zeros(x.shape)
        for j in np.argsort(f)[: round(SIZE * (1 - 0.98 * t / 3))]:
            for i in range(SIZE):
                force = mass[j] / mass.sum() * (x[j] - x[i]) / (math.dist(x[i], x[j]) + 1e-16)
                pull[i] += 1.5 * math.exp(-2 * t / 3) * rng.random(2) * force
        c2 = 2 * t**3 / 3**3
        velocity = rng.random(x.shape) * velocity + (2 - c2) * pull + c2 * (min(seen, key=cost) - x)
        x = (x + velocity).clip(LOW, HIGH)
        seen.extend(x)

    optimizer = GGSA(pack_size=SIZE, iterations=3, gravity=1.5, decay=2, units="problem")
    assert_allclose(trace(optimizer, cost, BOX), seen)


def test_fish_swarm(trace, start):
    rng, fish = start
    goals = {}
    for i, x in enumerate(fish):
        near = [y for y in fish if 0 < math.dist(x, y) < 4]
        if 0 < len(near) < 0.618 * SIZE:
            offers = (min(near, key=cost), np.mean(near, axis=0))
            if better := [y for y in offers if cost(y) < cost(x)]:
                goals[i] = better[0]
    joined = len(goals)
    for i in sorted(set(range(SIZE)) - set(goals)):
        look = (fish[i] + rng.uniform(-4, 4, 2)).clip(LOW, HIGH)
        if cost(look) < cost(fish[i]):
            goals[i] = look
    headings = [goals[i] - x if i in goals else rng.standard_normal(2) for i, x in enumerate(fish)]
    moved = fish + [0.5 * rng.random() * heading / math.hypot(*heading) for heading in headings]

    optimizer = AFSA(pack_size=SIZE, iterations=1, visual=4, step=0.5, units="problem", tries=1)
    assert 0 < joined < SIZE
    assert_allclose(trace(optimizer, cost, BOX)[-SIZE:], moved.clip(LOW, HIGH))


def test_particle_swarm_has_its_speed_limit_in_the_problems_units(trace, start):
    rng, swarm = start
    best, moved = min(swarm, key=cost), []
    for x in swarm:
        _, social = rng.random((2, 2))
        moved.append((x + (2 * social * (best - x)).clip(-0.5, 0.5)).clip(LOW, HIGH))
        best = min(best, moved[-1], key=cost)

    points = trace(PSO.preset("wu2013", pack_size=SIZE, iterations=1), cost, BOX)
    assert_allclose(points[SIZE:], moved)


@pytest.mark.parametrize("name", ["de", "cmaes", "pso", "ga", "abc", "firefly", "aco", "ggsa"])
def test_clearly_beats_random_search_on_tiny_negative_costs(name):
    def error(optimizer):
        found = wolfid.minimize(
            lambda x: 1e-12 * (np.sum((x - 3) ** 2) - 500),
            BOX * 4,
            optimizer=optimizer,
            budget=4000,
        )
        return np.sum((found.x - 3) ** 2)

    assert error(name) < error("random") / 10
