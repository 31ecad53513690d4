import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal

from wolfid import Model, WolfidError

SYSTEMS = [
    ([0.4], [1, 0.2]),
    ([1, 3], [1, 1]),
    ([1], [1, 2, 1]),
    ([-1, 2], [1, 0.4, 4]),
    ([3], [1, 3, 3, 1]),
    ([1, 0, 9], [1, 2, 17, 16]),
    ([120], np.poly([-1, -2, -3, -4, -5])),
]


def held_response(system, fs, u):
    """Sample each partial fraction r / (s - p) exactly. The poles must be distinct."""
    y = system.gain * u * (len(system.zeros) == len(system.poles)) + 0j
    for k, p in enumerate(system.poles):
        r = system.gain * np.prod(p - system.zeros) / np.prod(p - np.delete(system.poles, k))
        y += signal.lfilter([0, r * np.expm1(p / fs) / p], [1, -np.exp(p / fs)], u)
    return np.pad(y.real, (round(system.dead_time * fs), 0))[: len(u)]


def assert_held_response_matches(model, tolerance):
    u = np.random.default_rng(0).standard_normal(5000)
    y = model.simulate(u)
    held = held_response(model.to_continuous(), model.fs, u)
    assert_allclose(held, y, rtol=0, atol=tolerance * np.abs(y).max())


@pytest.mark.parametrize(("num", "den"), SYSTEMS)
@pytest.mark.parametrize(("method", "scipy_name"), [("zoh", "zoh"), ("tustin", "bilinear")])
def test_undoes_scipy_sampling(num, den, method, scipy_name):
    b, a, _ = signal.cont2discrete((num, den), 0.1, scipy_name)
    system = Model(b[0], a, fs=10, delay=7).to_continuous(method)

    assert_allclose(system.num, num, atol=1e-6)
    assert_allclose(system.den, den, atol=1e-6)
    assert system.dead_time == pytest.approx(0.7)


@pytest.mark.parametrize(("b", "delay"), [([0.5], 4), ([0, 0.5], 3), ([1e-17, 0, 0, 0.5, 0], 1)])
def test_same_filter_gives_the_same_first_order_plant_with_dead_time(b, delay):
    system = Model(b, [1, -0.8], delay=delay, fs=2).to_continuous()
    rate = -2 * np.log(0.8)

    assert_allclose(system.num, [2.5 * rate], rtol=1e-5)
    assert_allclose(system.den, [1, rate])
    assert system.dead_time == 1.5


def test_narrow_elliptic_filter_survives_both_methods():
    zeros, poles, gain = signal.ellip(8, 1, 60, 2 * np.pi * 200, analog=True, output="zpk")
    sos = signal.zpk2sos(*signal.bilinear_zpk(zeros, poles, gain, 48000))
    model = Model(*signal.sos2tf(sos), sos=sos, fs=48000, delay=3000)
    system = model.to_continuous("tustin")

    assert_allclose(np.sort(system.zeros.imag), np.sort(zeros.imag), rtol=1e-9)
    assert_allclose(np.sort_complex(system.poles), np.sort_complex(poles), rtol=1e-9)
    assert system.gain == pytest.approx(gain, rel=1e-9)
    assert_held_response_matches(model, 1e-9)


def test_all_the_gain_in_one_section_costs_no_accuracy():
    sos = signal.butter(8, 20, fs=48000, output="sos")

    assert_held_response_matches(Model(*signal.sos2tf(sos), sos=sos, fs=48000), 1e-8)


@given(st.integers(0, 2**32), st.integers(0, 3), st.integers(1, 2), st.integers(0, 2))
def test_hold_equivalent_of_a_random_model_samples_back_to_it(seed, pairs, reals, delay):
    rng = np.random.default_rng(seed)
    upper = rng.uniform(0.2, 0.99, pairs) * np.exp(1j * rng.uniform(0.05, 3, pairs))
    a = np.poly([*upper, *upper.conj(), *rng.uniform(0.05, 0.99, reals)]).real
    b = rng.standard_normal(rng.integers(1, len(a) + 1)) * 10.0 ** rng.integers(-9, 9)

    assert_held_response_matches(Model(b, a, fs=100, delay=delay), 1e-7)


def test_several_inputs_give_one_system_each():
    first, second = Model([[0, 1], [0, 2]], [1, -0.5], delay=[0, 4], fs=2).to_continuous()

    assert second.gain == pytest.approx(2 * first.gain)
    assert (first.dead_time, second.dead_time) == (0, 2)


@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_gain_and_delay_alone(method):
    system = Model([0, -2], [1], delay=2, fs=4).to_continuous(method)

    assert_allclose([*system.num, *system.den, system.dead_time], [-2, 1, 0.75])


@pytest.mark.parametrize(
    ("b", "a", "message"), [([1], [1, 0.5], "pole at -0.5"), ([1, 2, 3], [1, -0.5], "z = 0")]
)
def test_hold_is_refused_where_none_exists_and_tustin_serves(b, a, message):
    model = Model(b, a, fs=1)
    with pytest.raises(WolfidError, match=f"{message}.*tustin"):
        model.to_continuous()

    system = model.to_continuous("tustin")
    back = signal.bilinear(system.num, system.den, fs=1)
    assert_allclose(signal.freqz(*back, 16)[1], signal.freqz(b, a, 16)[1])


def test_needs_a_rate_and_a_known_method():
    with pytest.raises(WolfidError, match="no sample rate"):
        Model([1], [1, -0.5]).to_continuous()
    with pytest.raises(WolfidError, match="zoh, tustin"):
        Model([1], [1, -0.5], fs=1).to_continuous("euler")
