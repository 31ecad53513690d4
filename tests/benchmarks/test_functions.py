from math import cos, e, exp, floor, pi, prod, sin, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize, rosen

from wolfid.benchmarks.functions import FUNCTIONS
from wolfid.benchmarks.problem import benchmark
from wolfid.benchmarks.suites import SUITES, find_benchmark


def penalized(*x):
    y = [1 + (v + 1) / 4 for v in x]
    chain = sum((y[i] - 1) ** 2 * (1 + 10 * sin(pi * y[i + 1]) ** 2) for i in range(len(x) - 1))
    walls = sum(100 * (abs(v) - 10) ** 4 for v in x if abs(v) > 10)
    return pi / len(x) * (10 * sin(pi * y[0]) ** 2 + chain + (y[-1] - 1) ** 2) + walls


def ackley(*x):
    spread, ripple = np.mean(np.square(x)), np.mean([cos(2 * pi * v) for v in x])
    return 20 + e - 20 * exp(-0.2 * sqrt(spread)) - exp(ripple)


def griewank(*x):
    return 1 + np.dot(x, x) / 4000 - prod(cos(v / sqrt(i)) for i, v in enumerate(x, 1))


def colville(a, b, c, d):
    valleys = 100 * (a * a - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c * c - d) ** 2
    return valleys + 10.1 * (b - 1) ** 2 + 10.1 * (d - 1) ** 2 + 19.8 * (b - 1) * (d - 1)


def bridge(a, b):
    r = sqrt(a * a + b * b)
    return -(sin(r) / r + exp((cos(2 * pi * a) + cos(2 * pi * b)) / 2) - 0.7129)


def tang_waves(a, b):
    return -0.3 * cos(3 * pi * a) + 0.3 * cos(4 * pi * b) + 0.3


def running_squares(a, b, c):
    return a**2 + (a + b) ** 2 + (a + b + c) ** 2


SCALAR = {
    "sphere": lambda a, b, c: a * a + b * b + c * c,
    "sum-squares": lambda a, b, c: a * a + 2 * b * b + 3 * c * c,
    "ellipsoid": lambda a, b, c: 5 * a * a + 10 * b * b + 15 * c * c,
    "schwefel-1.2": running_squares,
    "noisy-schwefel-1.2": running_squares,
    "schwefel-2.21": lambda *x: max(map(abs, x)),
    "schwefel-2.22": lambda *x: sum(map(abs, x)) + prod(map(abs, x)),
    "noisy-quartic": lambda a, b, c: a**4 + 2 * b**4 + 3 * c**4,
    "step": lambda *x: sum(floor(v + 0.5) ** 2 for v in x),
    "smooth-step": lambda *x: sum((v + 0.5) ** 2 for v in x),
    "rosenbrock": lambda *x: rosen(np.array(x)),
    "colville": colville,
    "trid": lambda a, b, c: (a - 1) ** 2 + (b - 1) ** 2 + (c - 1) ** 2 - a * b - b * c,
    "booth": lambda a, b: 5 * a * a + 5 * b * b + 8 * a * b - 34 * a - 38 * b + 74,
    "matyas": lambda a, b: 0.26 * (a * a + b * b) - 0.48 * a * b,
    "easom": lambda a, b: -cos(a) * cos(b) * exp(-((a - pi) ** 2) - (b - pi) ** 2),
    "rastrigin": lambda *x: sum(v * v + 20 * sin(pi * v) ** 2 for v in x),
    "ackley": ackley,
    "griewank": griewank,
    "griewank-rosenbrock": lambda a, b, c: sum(
        griewank(rosen(np.array(pair))) for pair in ((a, b), (b, c), (c, a))
    ),
    "penalized": penalized,
    "alpine": lambda *x: sum(abs(v) * abs(sin(v) + 0.1) for v in x),
    "bridge": bridge,
    "bohachevsky-1": lambda a, b: (
        a * a + 2 * b * b - 0.3 * cos(3 * pi * a) - 0.4 * cos(4 * pi * b) + 0.7
    ),
    "bohachevsky-3": lambda a, b: a * a + 2 * b * b - 0.3 * cos(pi * (3 * a + 4 * b)) + 0.3,
    "bohachevsky-tang": lambda a, b: a * a + b * b + tang_waves(a, b),
    "bohachevsky-tang-printed": lambda a, b: a * a + 2 * b * b + tang_waves(a, b),
    "eggcrate": lambda *x: sum(v * v + 25 * sin(v) ** 2 for v in x),
    "schaffer": lambda a, b: (
        0.5 - cos(2 * sqrt(a * a + b * b)) / 2 / (1 + (a * a + b * b) / 1000) ** 2
    ),
    "six-hump-camel": lambda a, b: 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4,
    "michalewicz": lambda *x: -sum(sin(v) * sin(i * v * v / pi) ** 20 for i, v in enumerate(x, 1)),
}


class Silence:
    random = standard_normal = staticmethod(np.zeros)


def small(name):
    return benchmark(name, FUNCTIONS[name].only_dimension or 3)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_agrees_with_its_formula(name):
    problem = small(name)
    points = np.random.default_rng(0).uniform(problem.low, problem.high, (9, problem.dimension))
    points = np.vstack([points, points / 30])

    assert_allclose(
        problem.objective(Silence)(points), [SCALAR[name](*x) for x in points], atol=1e-11
    )


@pytest.mark.parametrize("shift", [None, 4])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_nothing_in_the_box_is_below_the_optimum(name, shift):
    problem = small(name).shifted(shift)
    score = problem.objective(Silence)
    points = np.random.default_rng(0).uniform(
        problem.low, problem.high, (50_000, problem.dimension)
    )
    refined = [
        minimize(lambda x: score(x[None])[0], start, bounds=problem.bounds, tol=1e-15).fun
        for start in (problem.optimum, points[score(points).argmin()])
    ]

    assert np.all((problem.low <= problem.optimum) & (problem.optimum <= problem.high))
    assert score(problem.optimum[None])[0] == pytest.approx(problem.minimum, abs=1e-14)
    assert min(refined) >= problem.minimum - 1e-13


@pytest.mark.parametrize(
    ("name", "dimension", "minimum"),
    [
        ("trid", 6, -50),
        ("trid", 10, -210),
        ("easom", 2, -1),
        ("bridge", 2, 0.7129 - 1 - e),
        ("six-hump-camel", 2, -1.0316285),
        ("bohachevsky-tang", 2, -0.240035),
        ("bohachevsky-tang-printed", 2, -0.184778),
        ("michalewicz", 2, -1.801303),
        ("michalewicz", 5, -4.687658),
        ("michalewicz", 10, -9.660152),
        *((name, 400, 0) for name in ("penalized", "ackley", "rosenbrock", "schwefel-2.22")),
    ],
)
def test_known_minima(name, dimension, minimum):
    assert benchmark(name, dimension).minimum == pytest.approx(minimum, abs=1e-6)


def test_michalewicz_optimum_beats_a_fine_grid_in_every_coordinate():
    def depth(x, rank):
        return np.sin(x) * np.sin(rank * x**2 / pi) ** 20

    grid = np.linspace(0, pi, 20_001)
    for rank, x in enumerate(benchmark("michalewicz", 60).optimum, 1):
        assert depth(x, rank) >= depth(grid, rank).max() - 1e-12


def test_noise_has_its_distribution():
    rng, ones = np.random.default_rng(0), np.ones((20_000, 1))
    added = benchmark("noisy-quartic", 1).objective(rng)(ones)
    multiplied = benchmark("noisy-schwefel-1.2", 1).objective(rng)(ones)

    assert_allclose([added.min(), added.mean(), added.max()], [1, 1.5, 2], atol=0.01)
    assert_allclose([multiplied.min(), multiplied.mean()], [1, 1 + 0.4 * sqrt(2 / pi)], atol=0.01)


def test_a_seed_fixes_a_shift_within_the_middle_of_the_box():
    first, again, other = (benchmark("sphere", 500).shifted(seed).optimum for seed in (0, 0, 1))

    assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert 75 < np.abs(first).max() <= 80


def test_suites_hold_their_optima_and_the_cec_offsets():
    for suite in SUITES.values():
        for problem in suite.problems:
            value = problem.objective(Silence)(problem.optimum[None])[0]
            assert value == pytest.approx(problem.minimum)
            assert problem.low < problem.optimum.min() <= problem.optimum.max() <= problem.high
    minima = [find_benchmark(f"luo2016:F{number}").minimum for number in (6, 7, 8, 14, 15, 16)]
    assert minima == [-450, -450, -450, 390, -330, -130]
