"""The grey wolves against their equations, written out with scalars and the same random draws."""

import cmath
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import wolfid
from wolfid.optimizers import CGWO, DGWO, GWO, IGWO
from wolfid.optimizers.grey import Leaders, draw_partners

SIZE, DIMENSION, STEPS, LOW, HIGH = 7, 3, 4, -2.0, 6.0
BOX = [(LOW, HIGH)] * DIMENSION


def cost(x):
    return float(np.sum((x - [1.0, 2.5, -0.5]) ** 2) + np.sin(5 * x[0]))


def hunted(pack, leaders, a, rng):
    r1, r2 = rng.random((2, 3, *pack.shape))
    moved = np.zeros(pack.shape)
    for j, i, d in np.ndindex(r1.shape):
        big_a, big_c = 2 * a * r1[j, i, d] - a, 2 * r2[j, i, d]
        moved[i, d] += (leaders[j][d] - big_a * abs(big_c * leaders[j][d] - pack[i, d])) / 3
    return moved


def offered(leaders, wolves, rule="best", value=cost):
    leaders = list(leaders)
    for wolf in wolves.copy():
        alpha, beta, delta = map(value, leaders)
        if rule == "best":
            leaders = sorted([*leaders, wolf], key=value)[:3]
        elif value(wolf) < alpha:
            leaders[0] = wolf
        elif alpha < value(wolf) < beta:
            leaders[1] = wolf
        elif beta < value(wolf) < delta:
            leaders[2] = wolf
    return leaders


def mutant(pack, alpha, partners, scale):
    r1, r2, r3, r4 = pack[partners]
    return alpha + scale * (r1 - r2) + scale * (r3 - r4)


@pytest.mark.parametrize("rule", ["best", "no-demotion"])
@pytest.mark.parametrize("kind", [GWO, DGWO])
def test_gwo_and_dgwo(trace, kind, rule):
    rng = np.random.default_rng(0)
    pack = rng.uniform(LOW, HIGH, (SIZE, DIMENSION))
    leaders, expected = sorted(pack, key=cost)[:3], [pack]
    for t in range(STEPS):
        pack = hunted(pack, leaders, 2 - 2 * t / STEPS, rng)
        if kind is DGWO:
            for i, partners in enumerate(draw_partners(SIZE, rng).T):
                pack[i] = mutant(pack, leaders[0], partners, 0.1)
        pack = pack.clip(LOW, HIGH)
        leaders = offered(leaders, pack, rule)
        expected.append(pack)

    optimizer = kind(pack_size=SIZE, iterations=STEPS, leaders=rule, origin="zero")
    assert_allclose(trace(optimizer, cost, BOX), np.vstack(expected), atol=1e-12)


@pytest.mark.parametrize("reading", ["reconstructed", "literal"])
def test_cgwo(trace, reading):
    half, centre = (HIGH - LOW) / 2, (HIGH + LOW) / 2

    def decoded(genes):
        numbers = [complex(*pair) for pair in genes.reshape(-1, 2)]
        return np.array([centre + abs(z) * np.sign(math.sin(z.imag / abs(z))) for z in numbers])

    def value(genes):
        return cost(decoded(genes))

    def evaluated(wolves):
        for pair in wolves.reshape(-1, 2):
            pair *= min(1, half / math.hypot(*pair))
        expected.extend(map(decoded, wolves))
        return wolves

    def selected(candidates):
        return np.array([min(pair, key=value) for pair in zip(candidates, pack, strict=True)])

    rng, expected = np.random.default_rng(0), []
    moduli = rng.uniform(0, half, SIZE * DIMENSION)
    numbers = map(cmath.rect, moduli, rng.uniform(-2 * np.pi, 2 * np.pi, SIZE * DIMENSION))
    pack = evaluated(np.reshape([(z.real, z.imag) for z in numbers], (SIZE, -1)))
    leaders = sorted(pack, key=value)[:3]
    for t in range(STEPS):
        moved = hunted(pack, leaders, 2 - 2 * t / STEPS, rng)
        if reading == "literal":
            for i, partners in enumerate(draw_partners(SIZE, rng).T):
                moved[i] = mutant(moved, leaders[0], partners, 0.1)
            leaders, pack = offered(leaders, evaluated(moved), value=value), moved
            continue
        leaders, pack = offered(leaders, evaluated(moved), value=value), selected(moved)
        partners, draws = draw_partners(SIZE, rng).T, rng.random((SIZE, DIMENSION))
        forced, trials = rng.random(SIZE) * DIMENSION, pack.copy()
        for i, d in np.ndindex(draws.shape):
            if draws[i, d] < 0.3 or d == int(forced[i]):
                gene = slice(2 * d, 2 * d + 2)
                trials[i, gene] = mutant(pack, leaders[0], partners[i], 0.1)[gene]
        leaders, pack = offered(leaders, evaluated(trials), value=value), selected(trials)

    optimizer = CGWO(pack_size=SIZE, iterations=STEPS, reading=reading, crossover=0.3)
    assert_allclose(trace(optimizer, cost, BOX), expected, atol=1e-12)


def test_igwo(trace):
    rng, steps = np.random.default_rng(0), 40
    pack = rng.uniform(LOW, HIGH, (SIZE, DIMENSION))
    leaders, expected = sorted(pack.copy(), key=cost)[:3], [pack.copy()]
    p_m, r_ei, idle, counts = 0.5, 0.2, 0, set()
    for t in range(steps):
        elite = leaders[0]
        pack = hunted(pack, leaders, 2 - 2 * t / steps, rng).clip(LOW, HIGH)
        leaders = offered(leaders, pack)
        expected.append(pack.copy())
        if rng.random() < p_m:
            tests, changes = rng.uniform(-1, 1, (2, max(1, round(r_ei * SIZE)), DIMENSION))
            immigrants = np.where(tests < p_m, elite + changes, elite).clip(LOW, HIGH)
            worse = np.mean(list(map(cost, immigrants))) > np.mean(list(map(cost, pack)))
            pack[np.argsort(list(map(cost, pack)))[-len(immigrants) :]] = immigrants
            leaders = offered(leaders, immigrants)
            p_m = np.clip(p_m + (1 if worse else -1) * rng.random(), 0.05, 1)
            expected.append(immigrants)
            counts.add(len(immigrants))
        r_ei, idle = (0.2, 0) if cost(leaders[0]) < cost(elite) else (r_ei, idle + 1)
        if idle == 2:
            r_ei, idle = min(r_ei * (1 + rng.random()), 0.5), 0

    optimizer = IGWO.preset(
        "jitkongchuen", pack_size=SIZE, iterations=steps, leaders="best", share=0.2, patience=2
    )
    assert len(counts) > 1
    assert_allclose(trace(optimizer, cost, BOX), np.vstack(expected), atol=1e-9)


def test_immigrants_stray_as_far_up_as_down():
    packs = []

    def plain(pack):
        packs.append(pack.copy())
        return np.zeros(len(pack))

    optimizer = IGWO(pack_size=30, probability=0.3, least_probability=0.3, patience=10**6)
    wolfid.minimize(plain, [(-1, 1)] * 40, optimizer=optimizer, budget=6000, vectorized=True)
    changes = np.vstack([pack for pack in packs[:-1] if len(pack) == 3]) - packs[0][0]

    assert np.mean(changes > 1e-12) == pytest.approx(0.65 / 2, abs=0.03)
    assert np.mean(changes < -1e-12) == pytest.approx(0.65 / 2, abs=0.03)


@pytest.mark.parametrize(("rule", "expected"), [("best", [1, 2, 3]), ("no-demotion", [1, 8, 9])])
def test_leaders_when_costs_arrive_in_falling_order(rule, expected):
    leaders = Leaders(np.array([[7.0], [8], [9]]), np.array([7.0, 8, 9]), rule)
    leaders.offer(np.array([[3.0], [2], [1]]), np.array([3.0, 2, 1]))

    assert_array_equal(leaders.costs, expected)
    assert_array_equal(leaders.points[:, 0], expected)


def test_the_schedule_runs_its_course_within_a_ragged_budget(trace):
    short = trace(GWO(pack_size=30), cost, BOX, budget=101)

    assert_array_equal(short, trace(GWO(pack_size=30, iterations=3), cost, BOX)[:101])


def test_partners_are_distinct_others_and_uniform():
    rng = np.random.default_rng(0)
    draws = np.array([draw_partners(6, rng) for _ in range(2000)])

    for wolf in range(6):
        assert all(len({wolf, *partners}) == 5 for partners in draws[:, :, wolf].tolist())
        for place in range(4):
            counts = np.bincount(draws[:, place, wolf], minlength=6)
            assert_allclose(np.delete(counts, wolf), 400, atol=75)
