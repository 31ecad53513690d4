"""FrameGWO: its first move against the equation, and each thing that its ingredients are for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import ortho_group

import wolfid
from wolfid.optimizers import FrameGWO

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def errors(cost, dimension, budget, optimizer="frame-gwo", seeds=3):
    options = {"optimizer": optimizer, "budget": budget, "vectorized": True}
    box = [(-5, 5)] * dimension
    return [wolfid.minimize(cost, box, seed=seed, **options).fun for seed in range(seeds)]


def sphere(pack):
    return np.sum((pack - np.linspace(-4, 3, pack.shape[-1])) ** 2, axis=-1)


def rastrigin(pack):
    z = pack - np.linspace(-4, 3, pack.shape[1])
    return np.sum(z**2 + 10 - 10 * np.cos(2 * np.pi * z), axis=1)


def test_the_first_move_is_gwos_from_the_packs_mean_along_its_axes(trace):
    size, dimension, rng = 10, 3, np.random.default_rng(0)
    pack = np.array(sorted(rng.random((size, dimension)) - 0.5, key=sphere))
    seen, rate = np.cov(pack.T, bias=True), size / (size + 2 * dimension**1.75)
    shape = (1 - rate) * np.eye(dimension) + rate * dimension * seen / np.trace(seen)
    variances, axes = np.linalg.eigh(shape)
    turned = (pack - pack.mean(axis=0)) @ axes
    ratios = turned.var(axis=0) / variances
    a = 3 * np.sqrt(ratios.mean() / ratios)
    rng.random(size)
    leaders, (r1, r2) = (4 * rng.random((3, size))).astype(int), rng.random((2, 3, *pack.shape))
    expected = np.zeros_like(pack)
    for k, wolf in np.ndindex(3, size):
        leader, big_a, big_c = turned[leaders[k, wolf]], 2 * a * r1[k, wolf] - a, 2 * r2[k, wolf]
        expected[wolf] += axes @ (leader - big_a * abs(big_c * leader - turned[wolf])) / 3
    expected += pack.mean(axis=0)
    outside = abs(expected) > 0.5
    expected[outside] = (pack[outside] + 0.5 * np.sign(expected[outside])) / 2

    optimizer = FrameGWO(pack_size=size, reach=3, elite=0.4, axes="pack")
    points = trace(optimizer, sphere, [(-0.5, 0.5)] * dimension, budget=400)
    assert outside.any()
    assert_allclose(points[size : 2 * size], expected, atol=1e-12)


def test_it_converges_far_from_the_centre():
    assert max(errors(sphere, 10, 5000)) < 1e-12


def test_the_packs_axes_follow_a_slanted_valley():
    stretch = ortho_group.rvs(6, random_state=0) * np.logspace(0, 3, 6)

    def valley(pack):
        return np.sum(((pack - 2) @ stretch) ** 2, axis=1)

    assert max(errors(valley, 6, 5000)) < 1e-10
    assert min(errors(valley, 6, 5000, FrameGWO(axes="box"))) > 1e-2


def test_sidesteps_help_on_a_grid_of_minima():
    both, turning = (errors(rastrigin, 8, 10_000, FrameGWO(axes=x), 5) for x in ("both", "pack"))

    assert np.median(both) < np.median(turning) - 1


def test_later_packs_leave_a_wide_local_minimum():
    def two_pits(pack):
        return np.minimum(1 + np.sum((pack - 1) ** 2, 1) / 10, 2 * np.sum((pack + 3.5) ** 2, 1))

    assert max(errors(two_pits, 2, 6000, seeds=8)) < 1e-8


def test_fixed_coordinates_cost_nothing(trace):
    alone = trace("frame-gwo", sphere, [(-5, 5)] * 2, 300)
    among = trace("frame-gwo", lambda x: sphere(x[::2]), [(-5, 5), (7, 7)] * 2, 300)

    assert_array_equal(among[:, ::2], alone)


def test_thousands_of_dimensions_need_no_axes(monkeypatch):
    monkeypatch.delattr(np.linalg, "eigh")

    assert errors(sphere, 2000, 3000, seeds=1) < errors(sphere, 2000, 3000, "random", seeds=1)


@pytest.mark.parametrize(
    "optimizer",
    [
        FrameGWO(),
        FrameGWO(reach=100, momentum=10, adaptation=10, elite=1, growth=10),
        FrameGWO(reach=1e-9, elite=1e-9, momentum=0, axes="pack", growth=1),
    ],
)
@pytest.mark.parametrize(
    "cost",
    [
        lambda pack: pack.sum(axis=1),
        lambda pack: abs(pack[:, 0]),
        lambda pack: np.floor(pack).sum(axis=1),
        lambda pack: np.where(pack[:, 0] > 4, np.inf, -3e307 * pack[:, -1]),
    ],
)
def test_a_pack_that_goes_flat_breaks_nothing(optimizer, cost):
    assert np.isfinite(errors(cost, 3, 3000, optimizer, seeds=1)).all()
