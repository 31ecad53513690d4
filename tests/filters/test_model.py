import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from wolfid import Model, WolfidError

U = np.random.default_rng(0).standard_normal((200, 2))


@pytest.mark.parametrize("delay", [0, 3, 199, 200, 5000])
def test_step_response_has_its_closed_form(delay):
    model = Model([0, 0.5], [1, -0.8], delay=delay, input_offset=2, output_offset=-1)
    elapsed = np.maximum(np.arange(200) - delay, 0)

    assert_allclose(model.simulate(np.full(200, 3)), -1 + 2.5 * (1 - 0.8**elapsed), atol=1e-13)


def test_several_inputs_add_up():
    a = [1, -0.9, 0.4]
    model = Model([[1, 2], [0, 3]], a, delay=[2, 0], input_offset=[1, -1], output_offset=4)
    expected = (
        4 + signal.lfilter([0, 0, 1, 2], a, U[:, 0] - 1) + signal.lfilter([0, 3], a, U[:, 1] + 1)
    )

    assert_allclose(model.simulate(U), expected)
    assert (model.delay, model.input_offset) == ((2, 0), (1, -1))
    assert (model.b.shape, model.sos.shape) == ((2, 2), (2, 1, 6))


@pytest.mark.parametrize("u", [[1, 0, 0], np.array([[1], [0], [0]]), np.float32([1, 0, 0])])
def test_accepts_lists_integers_and_columns(u):
    assert_array_equal(Model([1], [1, -0.5]).simulate(u), [1, 0.5, 0.25])


@pytest.mark.parametrize(
    ("u", "message"),
    [(U, "takes 1 input"), ([1, np.nan], "sample 2"), ([], "shape"), ([1j], "complex")],
)
def test_unusable_input_is_refused(u, message):
    with pytest.raises(WolfidError, match=message):
        Model([1], [1]).simulate(u)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a": [1, -1.05]}, "radius 1.05"),
        ({"a": [1, -1]}, "not stable"),
        ({"a": [2, 1]}, r"a\[0\] must be 1"),
        ({"b": [np.nan]}, "finite"),
        ({"b": []}, "b is not"),
        ({"b": np.ones(300)}, "limit of 256"),
        ({"b": np.ones((2000, 1))}, "2,000 inputs"),
        ({"b": [1e308, -1e308, 1e308]}, "too large"),
        ({"delay": -1}, "delay must be"),
        ({"delay": 1.5}, "delay must be"),
        ({"delay": [1, 2]}, "2 entries for 1 input"),
        ({"fs": 0}, "fs must be"),
        ({"fs": 10**400}, "fs"),
        ({"provenance": "mine"}, "provenance"),
        ({"sos": [[2, 0, 0, 1, -0.5, 0]]}, "different filters"),
    ],
)
def test_invalid_fields_are_refused(changes, message):
    with pytest.raises(WolfidError, match=message):
        Model(**{"b": [1], "a": [1, -0.5]} | changes)


@pytest.mark.parametrize("taps", [32, 101, 257])
@pytest.mark.parametrize("kind", ["window", "noise"])
def test_long_numerators_simulate_like_lfilter(taps, kind):
    noise = np.random.default_rng(0).standard_normal(1000)
    b = signal.firwin(taps, 0.2) if kind == "window" else noise[:taps]

    assert_allclose(
        Model(b, [1, -0.5]).simulate(noise), signal.lfilter(b, [1, -0.5], noise), atol=1e-8
    )


def test_roots_leave_out_padding_and_delay():
    model = Model([0, 2, -1], np.poly([0.9, -0.5, 0.1]))

    assert_allclose(model.poles, [0.9, -0.5, 0.1])
    assert_allclose(model.branches[0].zeros, [0.5])


def test_cannot_be_changed_from_outside():
    b = np.array([1.0])
    model = Model(b, [1, -0.5])
    b[0] = model.b[0] = model.sos[0, 0] = 9

    assert model.simulate([1]) == model.b == [1]
    with pytest.raises(AttributeError):
        model.fs = 10


def test_replace_derives_the_sections_again():
    changed = Model([1], [1, -0.5], fs=8, delay=1).replace(b=[2])

    assert_array_equal(changed.simulate([1, 0, 0]), [0, 2, 1])
    assert changed.fs == 8


def test_pickles():
    model = Model([[1, 2], [0, 3]], [1, -0.5], delay=[2, 0], fs=3, provenance={"seed": 1})
    copy = pickle.loads(pickle.dumps(model))

    assert copy.to_dict() == model.to_dict()
    assert_array_equal(copy.simulate(U), model.simulate(U))
