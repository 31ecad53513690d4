"""The numerical core against lfilter, freqz and plain least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from wolfid.filters.kernels import pack_mse
from wolfid.identification.numerics import basis, denominators
from wolfid.identification.numerics.algebra import add_products, solve_normal
from wolfid.identification.numerics.condensing import Condenser
from wolfid.identification.numerics.frequency_domain import FrequencyDomain
from wolfid.identification.numerics.realization import realize
from wolfid.identification.numerics.time_domain import TimeDomain
from wolfid.identification.search.hunt import SectionMap

seeds = st.integers(0, 10_000)


def random_poles(rng, order):
    pairs = rng.integers(0, order // 2 + 1)
    upper = rng.uniform(0.2, 0.95, pairs) * np.exp(1j * rng.uniform(0.2, 3, pairs))
    reals = rng.uniform(-0.8, 0.8, order - 2 * pairs)
    return denominators.from_roots(np.concatenate([upper, upper.conj(), reals]))


def polynomial(poles):
    return np.atleast_1d(np.poly(denominators.roots_of(poles)).real)


def time_domain(u, y, weight=1.0, edges=None, is_free=False):
    edges, weight = edges or [0, len(y)], weight * np.ones(len(y))
    return TimeDomain(
        signals=np.atleast_2d(u),
        target=y,
        weight=weight,
        edges=edges,
        impulse=np.isin(np.arange(len(y)), edges).astype(float),
        shared=[np.ones(len(y))] * is_free,
        inputs=len(np.atleast_2d(u)),
        states=(len(edges) - 1) * is_free,
        count=np.count_nonzero(weight),
        duration=len(y),
        radius=0.9999,
    )


def plain_least_squares(u, y, weight, edges, poles, zeros, is_free):
    a, runs = polynomial(poles), list(zip(edges, edges[1:], strict=False))  # noqa: RUF007
    columns = [
        np.concatenate([signal.lfilter(tap, a, row[start:stop]) for start, stop in runs])
        for row in u
        for tap in np.eye(zeros + 1)
    ]
    for start, stop in runs * is_free:
        for tap in np.eye(max(len(poles), zeros)):
            free = signal.lfilter(tap, a, signal.unit_impulse(stop - start))
            columns.append(np.pad(free, (start, len(y) - stop)))
    matrix = np.array(columns + [np.ones(len(y))] * is_free).T * np.sqrt(weight)[:, None]
    target = y * np.sqrt(weight)
    return np.sum((target - matrix @ np.linalg.lstsq(matrix, target)[0]) ** 2)


@given(seeds, st.integers(1, 60), st.integers(1, 1200))
def test_products_and_normal_equations_agree_with_numpy(seed, count, length):
    rng = np.random.default_rng(seed)
    rows, weight, first = rng.normal(size=(count, length)), rng.random(length), rng.integers(count)
    gram, expected = np.zeros((count, count)), (rows * weight) @ rows.T
    add_products(rows, weight, first, gram)

    assert_allclose(np.tril(gram)[first:], np.tril(expected)[first:], atol=1e-10)
    expected += np.eye(count)
    assert_allclose(expected @ solve_normal(expected, rows[:, 0]), rows[:, 0], atol=1e-9)


@given(seeds, st.integers(0, 9), st.integers(0, 9), st.integers(1, 70))
def test_pack_kernel_agrees_with_lfilter(seed, order, zeros, count):
    rng = np.random.default_rng(seed)
    u, y = rng.normal(size=(2, 101))
    b = rng.normal(size=(count, zeros + 1))
    a = np.array([polynomial(random_poles(rng, order)) for _ in range(count)])

    expected = [np.mean((y - signal.lfilter(*pair, u)) ** 2) for pair in zip(b, a, strict=True)]
    assert_allclose(pack_mse(b, a, u, y), expected, rtol=1e-9)


@given(seeds, st.integers(0, 4), st.integers(0, 7), st.integers(1, 2), st.booleans())
def test_hunt_and_solution_agree_with_least_squares(seed, held_order, zeros, added, is_free):
    rng = np.random.default_rng(seed)
    u, y, weight = (
        rng.normal(size=(2, 150)),
        rng.normal(size=150),
        rng.uniform(-0.1, 1, 150).clip(0),
    )
    edges = [0, 61, 150]
    problem = time_domain(u, y, weight, edges, is_free)
    held, section = random_poles(rng, held_order), random_poles(rng, added)
    poles = denominators.joined(held, section)

    expected = plain_least_squares(u, y, weight, edges, poles, zeros, is_free)
    a1, a2 = denominators.as_rows(section).T
    assert problem.solve(poles, zeros).cost == pytest.approx(expected, rel=1e-9)
    assert problem.pack_score(held, zeros, added)(a1, a2)[0] == pytest.approx(expected, rel=1e-6)


def test_a_record_of_several_blocks_gives_the_same_cost(rng):
    u, y, weight = rng.normal(size=(1, 20_000)), rng.normal(size=20_000), np.ones(20_000, bool)
    edges, poles = [0, 9000, 20_000], random_poles(rng, 3)
    expected = plain_least_squares(u, y, weight, edges, poles, 2, True)
    assert time_domain(u, y, weight, edges, True).solve(poles, 2).cost == pytest.approx(expected)


@given(seeds, st.integers(0, 4), st.integers(0, 6))
def test_spectral_cost_agrees_with_freqz(seed, held_order, zeros):
    rng = np.random.default_rng(seed)
    angles, target = np.linspace(0, 3, 60), rng.normal(size=60) + 1j * rng.normal(size=60)
    channel = np.ones((1, 60), complex)
    problem = FrequencyDomain(
        angles=angles, channels=channel, target=target, inputs=1, duration=60, count=120, radius=1
    )
    held, section = random_poles(rng, held_order), random_poles(rng, 2)
    poles = denominators.joined(held, section)

    columns = np.array([signal.freqz(b, polynomial(poles), angles)[1] for b in np.eye(zeros + 1)])
    expected = np.linalg.lstsq(columns.view(float).T, target.view(float))[1][0]
    assert problem.solve(poles, zeros).cost == pytest.approx(expected, rel=1e-9)
    assert problem.pack_score(held, zeros, 2)(*section[:, None]) == pytest.approx(expected, 1e-6)


def test_descent_is_the_slope_of_the_cost(rng):
    u, y = rng.normal(size=(2, 200))
    problem = time_domain(u, y, is_free=True)
    poles = np.array([-1.0, 0.6, -0.5])
    directions = np.array([[1, 0, 0], [poles[0] / (1 + poles[1]), 1, 0], [0, 0, 1]]) * 1e-6

    slopes = [
        problem.solve(poles + d, 2).cost - problem.solve(poles - d, 2).cost for d in directions
    ]
    assert_allclose(problem.solve(poles, 2).descent, np.array(slopes) / -4e-6, rtol=1e-5)


def test_taps_are_orthonormal_for_repeated_poles():
    poles = np.array([-1.9, 0.91, -1.9, 0.91, -0.9])
    taps = basis.tap_responses(poles, 7, np.linspace(0, 2 * np.pi, 4096, endpoint=False))
    assert_allclose((taps @ taps.conj().T).real / 4096, np.eye(7), atol=1e-10)


@given(seeds, st.integers(0, 8), st.integers(1, 10))
def test_sections_have_the_response_of_the_weighted_taps(seed, order, taps):
    rng = np.random.default_rng(seed)
    poles, weights, angles = random_poles(rng, order), rng.normal(size=taps), np.linspace(0, 3, 50)
    (b,), a, (sos,) = realize(poles, weights[None])

    expected = weights @ basis.tap_responses(poles, taps, angles)
    assert (len(b), len(a)) == (taps, order + 1)
    assert_allclose(signal.freqz_sos(sos, angles)[1], expected, atol=1e-9)
    assert_allclose(signal.freqz(b, a, angles)[1], expected, atol=1e-8)


@pytest.mark.parametrize("added", [1, 2])
def test_every_point_of_a_hunt_is_stable_and_real_poles_have_a_place(rng, added):
    problem = time_domain(np.ones(999), np.ones(999))
    pack = np.vstack([rng.uniform(-1, 1, (2000, added)), np.ones((1, added)), -np.ones((1, added))])
    roots = np.array(
        [np.roots([1, *row]) for row in np.transpose(SectionMap(problem).sections(pack))]
    )

    reals = roots[roots.imag == 0].real
    assert np.abs(roots).max() < 1
    assert reals.max() > 0.99
    assert reals.min() < -0.99


def test_a_condensed_record_has_nearly_the_cost_of_the_whole(rng):
    u = rng.normal(size=40_000)
    y = signal.lfilter([1, 0.3], [1, -1.6, 0.9], u) + rng.normal(size=40_000)
    whole = time_domain(u, y, is_free=True)
    brief = Condenser(whole)(whole)

    assert len(brief.target) < 2000
    for poles in (np.array([-1.6, 0.9]), np.array([-1.0, 0.5])):
        assert brief.solve(poles, 1).cost == pytest.approx(whole.solve(poles, 1).cost, rel=2e-3)
