import sys

import numpy as np
import pytest
from scipy import signal

from wolfid import Model, WolfidError

pytestmark = pytest.mark.filterwarnings("error::scipy.signal.BadCoefficients")


def run_scipy(model):
    system = model.to_scipy()
    return lambda u: signal.dlsim(system, u - model.input_offset)[1][:, 0] + model.output_offset


def run_control(model):
    control, system = pytest.importorskip("control"), model.to_control()

    def run(u):
        response = control.forced_response(system, inputs=(u - model.input_offset).T)
        return np.ravel(response.outputs) + model.output_offset

    return run


@pytest.mark.parametrize("runner", [run_scipy, run_control])
def test_system_simulates_like_the_model(model, runner, check):
    # Both libraries simulate a delay with a dense matrix, which is slow for thousands of samples.
    model = model.replace(delay=np.minimum(model.delay, 101))

    check(model, runner(model), 1e-8, length=500)


@pytest.mark.parametrize("runner", [run_scipy, run_control])
def test_clustered_poles_keep_their_accuracy(narrow_elliptic, runner, check):
    check(narrow_elliptic, runner(narrow_elliptic), 1e-10)


def test_transfer_function_carries_a_long_delay_and_the_rate():
    system = Model([0.5], [1, -0.8], delay=20_000, fs=8000).to_scipy()
    angles = np.array([0.001, 0.7])
    expected = 0.5 * np.exp(-20_000j * angles) / (1 - 0.8 * np.exp(-1j * angles))

    assert system.dt == 1 / 8000
    np.testing.assert_allclose(signal.dfreqresp(system, angles)[1], expected, rtol=1e-9)


def test_state_space_refuses_a_delay_that_would_fill_the_memory(narrow_elliptic):
    with pytest.raises(WolfidError, match=r"100,000 samples of delay.*replace\(delay=0\)"):
        narrow_elliptic.replace(delay=100_000).to_scipy()


def test_missing_python_control_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)

    with pytest.raises(WolfidError, match=r"\.\[control\]"):
        Model([1], [1]).to_control()
