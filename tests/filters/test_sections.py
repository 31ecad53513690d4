import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from wolfid.filters import cascade, sections

SEEDS = st.integers(0, 2**32)


def assert_filters_like(sos, b, a, tolerance):
    u = np.random.default_rng(0).standard_normal(600)
    expected = signal.lfilter(b, a, u)
    assert_allclose(signal.sosfilt(sos, u), expected, rtol=0, atol=tolerance * abs(expected).max())


def random_denominator(rng, pairs, reals):
    upper = rng.uniform(0, 0.95, pairs) * np.exp(1j * rng.uniform(0, np.pi, pairs))
    return np.atleast_1d(np.poly([*upper, *upper.conj(), *rng.uniform(-0.95, 0.95, reals)]).real)


@given(SEEDS, st.integers(0, 3), st.integers(0, 3), st.integers(0, 3), st.integers(1, 9))
def test_sections_filter_like_their_coefficients(seed, pairs, reals, leading, taps):
    rng = np.random.default_rng(seed)
    a = random_denominator(rng, pairs, reals)
    b = np.pad(rng.standard_normal(taps), (leading, 0)) * 10.0 ** rng.integers(-20, 20)

    assert_filters_like(sections.from_coefficients(b, a), b, a, 1e-9)


@pytest.mark.parametrize(
    "b",
    [[0, 0, 1], [1e-16, 1, 0.5], [1e-300, 0, 1], [1, 0, 0, 0], [1, 1e-17], [1, 4, 6, 4, 1], [0, 0]],
)
def test_awkward_numerators_keep_their_delay(b):
    b, a = np.array(b, dtype=float), np.array([1, -0.5])

    assert_filters_like(sections.from_coefficients(b, a), b, a, 1e-12)


@given(st.floats(-2.5, 2.5), st.floats(-1.5, 1.5))
def test_poles_and_stability_follow_the_roots(a1, a2):
    row = np.array([[a1, a2]])
    larger, smaller = sections.section_poles(row)[0]
    radius = np.abs(np.roots([1, a1, a2])).max()

    assert_allclose([-(larger + smaller), larger * smaller], [a1, a2], atol=1e-12)
    assert abs(larger) == pytest.approx(radius, abs=1e-7)
    assert sections.is_stable(row) == (radius < 1) or abs(radius - 1) < 1e-7


def test_small_real_pole_is_not_lost_beside_a_large_one():
    assert_allclose(sections.section_poles(np.array([[-0.9, 0.9e-20]])), [[0.9, 1e-20]])


def test_response_and_expansion_agree_with_scipy():
    sos, angles = signal.cheby1(6, 1, 0.3, output="sos"), np.linspace(0, 3, 50)

    assert_allclose(sections.response(sos, angles), signal.freqz_sos(sos, angles)[1])
    assert_allclose(sections.expand(sos), signal.sos2tf(sos))


@pytest.mark.parametrize(
    "sos",
    [
        signal.butter(12, 0.01, output="sos"),
        signal.ellip(5, 1, 60, [0.2, 0.21], "band", output="sos"),
    ],
)
def test_arranging_levels_the_joints_and_keeps_the_filter(sos):
    rows, angles = cascade.arranged(sos), np.linspace(0, np.pi, 50_000)
    peaks = [abs(signal.freqz_sos(rows[:k], angles)[1]).max() for k in range(1, len(rows))]

    assert min(peaks) > 0.49
    assert max(peaks) < 1.05
    assert_allclose(signal.freqz_sos(rows, angles)[1], signal.freqz_sos(sos, angles)[1], rtol=1e-12)


def test_arranging_lowers_the_rounding_noise_of_a_long_cascade():
    sos, u = signal.cheby1(24, 1, 0.3, output="sos"), np.random.default_rng(0).standard_normal(4000)

    def error(rows):
        single = signal.sosfilt(rows.astype(np.float32), u.astype(np.float32))
        return np.abs(single - signal.sosfilt(sos, u)).max()

    assert error(cascade.arranged(sos)) < error(sos) / 10
