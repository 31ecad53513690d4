"""Test functions. Each takes one point per row and returns one value per row."""

import numpy as np

from wolfid.arrays import Array


def _total(terms: Array) -> Array:
    return np.asarray(np.add.reduce(terms, axis=1))


def _ranks(x: Array) -> Array:
    return np.arange(1.0, x.shape[1] + 1)


def sphere(x: Array) -> Array:
    return _total(x * x)


def sum_squares(x: Array) -> Array:
    return _total(_ranks(x) * x * x)


def ellipsoid(x: Array) -> Array:
    return 5 * sum_squares(x)


def quartic(x: Array) -> Array:
    return sum_squares(x * x)


def schwefel_1_2(x: Array) -> Array:
    return sphere(np.cumsum(x, axis=1))


def schwefel_2_21(x: Array) -> Array:
    return np.asarray(np.abs(x).max(axis=1))


def schwefel_2_22(x: Array) -> Array:
    sizes = np.abs(x)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(_total(sizes) + np.asarray(sizes.prod(axis=1)))


def step(x: Array) -> Array:
    return sphere(np.floor(x + 0.5))


def smooth_step(x: Array) -> Array:
    return sphere(x + 0.5)


def _valley(x: Array, following: Array) -> Array:
    return 100 * (following - x * x) ** 2 + (x - 1) ** 2


def rosenbrock(x: Array) -> Array:
    return _total(_valley(x[:, :-1], x[:, 1:]))


def colville(x: Array) -> Array:
    a, b, c, d = np.hsplit(x, 4)
    coupling = 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)
    return _total(_valley(a, b) + 90 * (c * c - d) ** 2 + (c - 1) ** 2 + coupling)


def trid(x: Array) -> Array:
    return sphere(x - 1) - _total(x[:, 1:] * x[:, :-1])


def booth(x: Array) -> Array:
    a, b = x[:, 0], x[:, 1]
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


def matyas(x: Array) -> Array:
    return 0.26 * sphere(x) - 0.48 * x[:, 0] * x[:, 1]


def easom(x: Array) -> Array:
    return np.asarray(-np.cos(x[:, 0]) * np.cos(x[:, 1]) * np.exp(-sphere(x - np.pi)))


def rastrigin(x: Array) -> Array:
    return _total(x * x - 10 * np.cos(2 * np.pi * x) + 10)


def ackley(x: Array) -> Array:
    size = x.shape[1]
    funnel = -20 * np.exp(-0.2 * np.sqrt(sphere(x) / size))
    return np.asarray(funnel - np.exp(_total(np.cos(2 * np.pi * x)) / size) + 20 + np.e)


def griewank(x: Array) -> Array:
    return np.asarray(
        sphere(x) / 4000 - np.asarray(np.cos(x / np.sqrt(_ranks(x))).prod(axis=1)) + 1
    )


def griewank_rosenbrock(x: Array) -> Array:
    valleys = _valley(x, np.roll(x, -1, axis=1))
    return _total(valleys**2 / 4000 - np.cos(valleys) + 1)


def penalized(x: Array) -> Array:
    moves = (x + 1) / 4
    ripples = 10 * np.sin(np.pi * (1 + moves)) ** 2
    inner = ripples[:, 0] + _total(moves[:, :-1] ** 2 * (1 + ripples[:, 1:])) + moves[:, -1] ** 2
    return np.asarray(np.pi / x.shape[1] * inner + 100 * sphere(np.maximum(np.abs(x) - 10, 0) ** 2))


def alpine(x: Array) -> Array:
    return _total(np.abs(x * np.sin(x) + 0.1 * x))


def bridge(x: Array) -> Array:
    """The papers maximize the negative of this."""
    ripples = np.exp(_total(np.cos(2 * np.pi * x)) / 2)
    return 0.7129 - np.sinc(np.sqrt(sphere(x)) / np.pi) - ripples


def bohachevsky_1(x: Array) -> Array:
    waves = 0.3 * np.cos(3 * np.pi * x[:, 0]) + 0.4 * np.cos(4 * np.pi * x[:, 1])
    return sum_squares(x) - waves + 0.7


def bohachevsky_3(x: Array) -> Array:
    return sum_squares(x) - 0.3 * np.cos(3 * np.pi * x[:, 0] + 4 * np.pi * x[:, 1]) + 0.3


def bohachevsky_tang(x: Array) -> Array:
    """The form that has the minimum which Tang et al. (2012) tabulate."""
    return np.asarray(
        sphere(x) + 0.3 * (np.cos(4 * np.pi * x[:, 1]) - np.cos(3 * np.pi * x[:, 0]) + 1)
    )


def bohachevsky_tang_printed(x: Array) -> Array:
    return bohachevsky_tang(x) + x[:, 1] ** 2


def eggcrate(x: Array) -> Array:
    return sphere(x) + 25 * sphere(np.sin(x))


def schaffer(x: Array) -> Array:
    squared = sphere(x)
    return np.asarray(0.5 + (np.sin(np.sqrt(squared)) ** 2 - 0.5) / (1 + 0.001 * squared) ** 2)


def six_hump_camel(x: Array) -> Array:
    a, b = x[:, 0], x[:, 1]
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def michalewicz(x: Array) -> Array:
    # Flat outside [0, π], where it has deeper valleys that a shift would bring into the box.
    inside = np.clip(x, 0, np.pi)
    return -_total(np.sin(inside) * np.sin(_ranks(x) * inside**2 / np.pi) ** 20)


def michalewicz_optimum(dimension: int) -> Array:
    """Each coordinate's best valley is one of those next to π/2; zoom in on each in turn."""
    ranks = np.arange(1.0, dimension + 1)[:, None, None]
    turns = np.clip(ranks // 4 + np.array([[-1], [0], [1]]), 0, ranks - 1)
    centres, radius = np.pi * np.sqrt((turns + 0.5) / ranks), 0.5 / ranks
    for _ in range(12):
        grid = centres + radius * np.linspace(-1, 1, 21)
        depths = np.sin(grid) * np.sin(ranks * grid**2 / np.pi) ** 20
        centres, radius = np.take_along_axis(grid, depths.argmax(2, keepdims=True), 2), radius / 10
    return np.asarray(centres[np.arange(dimension), depths.max(axis=2).argmax(axis=1), 0])
