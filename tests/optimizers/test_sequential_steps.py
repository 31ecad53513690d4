"""WPA and WSA against their rules, followed one wolf and one evaluation at a time."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wolfid.optimizers import WPA, WPA2013, WSA

SIZE, DIMENSION, LOW, HIGH = 12, 3, -2.0, 6.0
BOX, WIDTH = [(LOW, HIGH)] * DIMENSION, HIGH - LOW


def cost(x):
    return float(np.sum((x - [1.0, 2.5, -0.5]) ** 2) + np.sin(5 * x[0]))


class Reference:
    def __init__(self, rules):
        self.rules, self.rng, self.seen = rules, np.random.default_rng(0), []
        self.pack = [self.visit(x) for x in self.rng.uniform(LOW, HIGH, (SIZE, DIMENSION))]

    def visit(self, x):
        self.seen.append(x.clip(LOW, HIGH))
        return self.seen[-1]

    def value(self, wolf):
        return cost(self.pack[wolf])


class WolfPack(Reference):
    def iterate(self):
        self.lead, *others = ranking = sorted(range(SIZE), key=self.value)
        alpha = self.rules.scout_ratio
        scouts = others[: self.count(alpha + 1, alpha)] if alpha else others
        self.scout(scouts)
        self.call([i for i in ranking if i != self.lead and not (alpha and i in scouts)])
        for i in set(range(SIZE)) - {self.lead}:
            reach = self.rules.step / 2 * abs(self.pack[self.lead] - self.pack[i])
            draws = DIMENSION if self.rules.siege_draw == "coordinate" else None
            trial = self.visit(self.pack[i] + self.rng.uniform(-1, 1, draws) * reach)
            self.pack[i] = min(self.pack[i], trial, key=cost)
        self.renew()

    def count(self, larger, smaller):
        return self.rng.integers(math.ceil(SIZE / larger), math.floor(SIZE / smaller) + 1)

    def scout(self, active):
        for _ in range(self.rules.scouting_rounds):
            moved = []
            for i, h in zip(active, self.rng.integers(4, 8, len(active)), strict=True):
                sines = [math.sin(2 * math.pi * p / h) for p in range(1, h + 1)]
                trials = [self.pack[i] + self.rules.step * s for s in sines if abs(s) > 1e-9]
                best = min(map(self.visit, trials), key=cost)
                if cost(best) < self.value(i):
                    self.pack[i] = best
                    moved.append(i)
            active, best = moved, min([self.lead, *moved], key=self.value)
            if best != self.lead or not active:
                self.lead = best
                return

    def call(self, runners):
        stride, order = 2 * self.rules.step, 1 if self.rules.distance == "manhattan" else 2
        for i in runners:
            for _ in range(self.rules.calling_steps):
                gap = self.pack[self.lead] - self.pack[i]
                if np.linalg.norm(gap, order) <= self.rules.near or max(abs(gap)) <= stride:
                    break
                self.pack[i] = self.visit(self.pack[i] + stride * np.sign(gap))
                if self.value(i) < self.value(self.lead):
                    self.lead = i
                    break

    def renew(self):
        ranking, beta = sorted(range(SIZE), key=self.value), self.rules.renewal_ratio
        g = self.pack[ranking[0]]
        born = {
            "uniform": lambda: self.rng.uniform(LOW, HIGH, DIMENSION),
            "origin": lambda: g * self.rng.uniform(-0.1, 0.1, DIMENSION),
            "scaled": lambda: g * (1 + self.rng.uniform(-0.1, 0.1)),
        }[self.rules.renewal]
        for i in ranking[::-1][: self.count(2 * beta, beta)]:
            self.pack[i] = self.visit(born())


def wolf_pack(kind, **changes):
    common = {"units": "problem", "step": 0.11, "near": 0.53, "siege": "printed"}
    optimizer = kind(pack_size=SIZE, iterations=3, **common, **changes)
    reference = WolfPack(optimizer)
    for _ in range(optimizer.iterations):
        reference.iterate()
    return optimizer, np.array(reference.seen)


@pytest.mark.parametrize("distance", ["manhattan", "euclidean"])
@pytest.mark.parametrize("renewal", ["uniform", "origin", "scaled"])
@pytest.mark.parametrize("kind", [WPA, WPA2013])
def test_wpa(trace, kind, renewal, distance):
    optimizer, expected = wolf_pack(kind, renewal=renewal, distance=distance, lookahead=1)

    assert_allclose(trace(optimizer, cost, BOX), expected, atol=1e-12)


def test_wpa_with_one_lambda_for_each_wolf(trace):
    optimizer, expected = wolf_pack(WPA, siege_draw="wolf", lookahead=1)

    assert_allclose(trace(optimizer, cost, BOX), expected, atol=1e-12)


@pytest.mark.parametrize("lookahead", [5, 64])
@pytest.mark.parametrize("kind", [WPA, WPA2013])
def test_lookahead_adds_evaluations_but_changes_no_move(trace, kind, lookahead):
    optimizer, expected = wolf_pack(kind, lookahead=lookahead)
    points = trace(optimizer, cost, BOX)
    remaining = iter(points)

    assert len(points) > len(expected)
    assert all(any(math.dist(x, wanted) < 1e-12 for x in remaining) for wanted in expected)


class WolfSearch(Reference):
    def __init__(self, rules):
        super().__init__(rules)
        self.trails = [[] for _ in self.pack]

    def distance(self, x, y):
        return np.linalg.norm((x - y) / WIDTH, self.rules.distance_order)

    def is_new(self, i, trial):
        remembered = self.trails[i][-(self.rules.memory or 0) :]
        return all(self.distance(trial, x) >= self.rules.memory_radius for x in remembered)

    def escape(self, i):
        is_forced = self.rules.escapes == "always"
        for _ in range(10):
            heading = self.rng.standard_normal(DIMENSION)
            length = self.rng.uniform(self.rules.visual, 0.5) / np.linalg.norm(heading)
            trial = (self.pack[i] + length * WIDTH * heading).clip(LOW, HIGH)
            if not is_forced or self.is_new(i, trial):
                break
        self.attempt(i, self.visit(trial), is_forced)

    def prey(self, i, radius):
        for _ in range(10):
            step = self.rules.velocity * radius * WIDTH * self.rng.uniform(-1, 1, DIMENSION)
            trial = (self.pack[i] + step).clip(LOW, HIGH)
            if self.is_new(i, trial):
                break
        return self.visit(trial)

    def attempt(self, i, trial, is_forced=False):
        if is_forced or cost(trial) < self.value(i):
            self.trails[i].append(self.pack[i])
            self.pack[i] = trial

    def iterate(self):
        r = self.rules.visual
        for i, active in enumerate([self.prey(i, r) for i in range(SIZE)]):
            self.attempt(i, active)
            x = self.pack[i]
            better = [y for y in self.pack if cost(y) < cost(x) and self.distance(x, y) < r]
            if better:
                peer = min(better, key=cost)
                pull = 0.9 * math.exp(-((self.distance(x, peer) / r) ** 2))
                self.attempt(i, self.visit(x + pull * (peer - x)))
            else:
                self.attempt(i, self.prey(i, r / 2))
            if self.rng.random() < 0.25:
                self.escape(i)


@pytest.mark.parametrize(("memory", "order"), [(1, 2), (5, 2), ("all", 2), (2, 1), (2, 3)])
@pytest.mark.parametrize(("escapes", "radius"), [("better", 0.05), ("always", 0.2)])
def test_wsa(trace, memory, order, escapes, radius):
    optimizer = WSA(
        pack_size=SIZE,
        iterations=12,
        visual=0.3,
        attraction=0.9,
        memory=memory,
        memory_radius=radius,
        escapes=escapes,
        distance_order=order,
    )
    reference = WolfSearch(optimizer)
    for _ in range(optimizer.iterations):
        reference.iterate()

    assert max(map(len, reference.trails)) > 5
    assert_allclose(trace(optimizer, cost, BOX), reference.seen, atol=1e-10)
