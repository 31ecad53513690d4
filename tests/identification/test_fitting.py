"""The numerical core against lfilter, freqz and plain least squares."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from wolfid.filters.kernels import pack_mse
from wolfid.identification.fitting import basis, pole_sets
from wolfid.identification.fitting.condensing import condensed
from wolfid.identification.fitting.hunt import Territory
from wolfid.identification.fitting.spectrum_problem import SpectrumProblem
from wolfid.identification.fitting.time_problem import Extras, TimeProblem
from wolfid.identification.realization import realize

seeds = st.integers(0, 10_000)


def random_poles(rng, order):
    pairs = rng.integers(0, order // 2 + 1)
    upper = rng.uniform(0.2, 0.95, pairs) * np.exp(1j * rng.uniform(0.2, 3, pairs))
    reals = rng.uniform(-0.8, 0.8, order - 2 * pairs)
    return pole_sets.from_roots(np.concatenate([upper, upper.conj(), reals]))


def polynomial(poles):
    return np.atleast_1d(np.poly(pole_sets.roots_of(poles)).real)


def plain_least_squares(u, y, valid, edges, poles, zeros, extras):
    a, runs = polynomial(poles), list(zip(edges, edges[1:], strict=False))  # noqa: RUF007
    columns = [
        np.concatenate([signal.lfilter(tap, a, row[start:stop]) for start, stop in runs])
        for row in u
        for tap in np.eye(zeros + 1)
    ]
    for start, stop in runs * extras.state:
        for tap in np.eye(max(len(poles), zeros)):
            free = signal.lfilter(tap, a, signal.unit_impulse(stop - start))
            columns.append(np.pad(free, (start, len(y) - stop)))
    matrix = np.array(columns + [np.ones(len(y))] * extras.offset).T[valid]
    return np.sum((y[valid] - matrix @ np.linalg.lstsq(matrix, y[valid])[0]) ** 2)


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
    u, y, valid = rng.normal(size=(2, 150)), rng.normal(size=150), rng.random(150) > 0.1
    edges, extras = [0, 61, 150], Extras(state=is_free, offset=is_free)
    problem = TimeProblem(u, y, valid, edges, extras)
    held, section = random_poles(rng, held_order), random_poles(rng, added)
    poles = pole_sets.joined(held, section)

    expected = plain_least_squares(u, y, valid, edges, poles, zeros, extras)
    a1, a2 = pole_sets.as_rows(section).T
    assert problem.solve(poles, zeros).cost == pytest.approx(expected, rel=1e-9)
    assert problem.pack_score(held, zeros, added)(a1, a2)[0] == pytest.approx(expected, rel=1e-6)


def test_a_record_of_several_blocks_gives_the_same_cost(rng):
    u, y, valid = rng.normal(size=(1, 20_000)), rng.normal(size=20_000), np.ones(20_000, bool)
    edges, extras, poles = [0, 9000, 20_000], Extras(state=True, offset=True), random_poles(rng, 3)
    expected = plain_least_squares(u, y, valid, edges, poles, 2, extras)
    assert TimeProblem(u, y, valid, edges, extras).solve(poles, 2).cost == pytest.approx(expected)


@given(seeds, st.integers(0, 4), st.integers(0, 6))
def test_spectral_cost_agrees_with_freqz(seed, held_order, zeros):
    rng = np.random.default_rng(seed)
    angles, target = np.linspace(0, 3, 60), rng.normal(size=60) + 1j * rng.normal(size=60)
    channel = np.ones((1, 60), complex)
    problem = SpectrumProblem(angles, channel, target, inputs=1, duration=60, count=120)
    held, section = random_poles(rng, held_order), random_poles(rng, 2)
    poles = pole_sets.joined(held, section)

    columns = np.array([signal.freqz(b, polynomial(poles), angles)[1] for b in np.eye(zeros + 1)])
    expected = np.linalg.lstsq(columns.view(float).T, target.view(float))[1][0]
    assert problem.solve(poles, zeros).cost == pytest.approx(expected, rel=1e-9)
    assert problem.pack_score(held, zeros, 2)(*section[:, None]) == pytest.approx(expected, 1e-6)


def test_descent_is_the_slope_of_the_cost(rng):
    u, y = rng.normal(size=(2, 200))
    problem = TimeProblem(u[None], y, np.ones(200, bool), [0, 200], Extras(state=True))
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
def test_every_point_of_the_territory_is_stable_and_real_poles_have_a_place(rng, added):
    problem = TimeProblem(np.ones((1, 999)), np.ones(999), np.ones(999, bool), [0, 999], Extras())
    pack = np.vstack([rng.uniform(-1, 1, (2000, added)), np.ones((1, added)), -np.ones((1, added))])
    roots = np.array(
        [np.roots([1, *row]) for row in np.transpose(Territory(problem).sections(pack))]
    )

    reals = roots[roots.imag == 0].real
    assert np.abs(roots).max() < 1
    assert reals.max() > 0.99
    assert reals.min() < -0.99


def test_a_condensed_record_has_nearly_the_cost_of_the_whole(rng):
    u = rng.normal(size=40_000)
    y = signal.lfilter([1, 0.3], [1, -1.6, 0.9], u) + rng.normal(size=40_000)
    whole = TimeProblem(u[None], y, np.ones(40_000, bool), [0, 40_000], Extras(state=True))
    brief = condensed(whole)

    assert len(brief.target) < 2000
    for poles in (np.array([-1.6, 0.9]), np.array([-1.0, 0.5])):
        assert brief.solve(poles, 1).cost == pytest.approx(whole.solve(poles, 1).cost, rel=2e-3)
