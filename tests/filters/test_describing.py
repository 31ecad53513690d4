import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from wolfid import Model
from wolfid.filters.describing import difference_equation
from wolfid.filters.figures import engineering_figures
from wolfid.filters.precision import coefficients_hold

TERM = re.compile(r"(-)? ?(?:(\d\S*) )?([uxy]\d*)\[n(?:-(\d+))?\]")
BAND_PASS = signal.butter(5, [49, 51], "band", fs=44000, output="sos")
ELLIPTIC = signal.ellip(8, 1, 60, 200, fs=48000, output="sos")


def from_sections(sos, **fields):
    return Model(*signal.sos2tf(sos), sos=sos, **fields)


def polynomials(side):
    found = {}
    for minus, size, symbol, lag in TERM.findall(side):
        found.setdefault(symbol, np.zeros(20))[int(lag or 0)] = float(minus + (size or "1"))
    return found


def typed_into_lfilter(text, u):
    """Do what a reader would do with the text."""
    offsets = {
        symbol: float(sign + size)
        for symbol, sign, size in re.findall(r"(\w+) = \w+put(?: \d)? ([+-]) ([^\s,]+)", text)
    }
    symbols = ["u"] if u.shape[1] == 1 else ["u1", "u2"]
    known = {symbol: x + offsets.get(symbol, 0) for symbol, x in zip(symbols, u.T, strict=True)}
    for equation in text.split("\nwhere")[0].splitlines():
        left, right = map(polynomials, equation.split(" = "))
        [(target, a)] = left.items()
        known[target] = sum(signal.lfilter(b, a, known[source]) for source, b in right.items())
    return known["y"] - offsets.get("y", 0)


@pytest.mark.parametrize(
    "model",
    [
        Model([0, 0.5], [1, -0.8], delay=3, input_offset=np.pi, output_offset=-100),
        Model([0, 0, 0.8], [1, 0, 0.25]),
        Model([-1, 1e-16, 1], [1]),
        Model([1e-7 / 3], np.poly([0.9991234567, 0.9987654321])),
        Model([[1, 1 / 3], [0, -2]], [1, -0.9], delay=[1, 4], input_offset=[0, -2]),
        Model(*signal.butter(6, 0.03)),
        from_sections(BAND_PASS),
        from_sections(ELLIPTIC, delay=5, output_offset=1),
        Model(
            [signal.sos2tf(ELLIPTIC)[0]] * 2, signal.sos2tf(ELLIPTIC)[1], sos=ELLIPTIC, delay=[0, 9]
        ),
    ],
)
def test_equation_typed_into_lfilter_gives_the_output(model):
    u = np.random.default_rng(0).standard_normal((30_000, len(model.branches)))
    y = model.simulate(u)

    assert_allclose(
        typed_into_lfilter(difference_equation(model), u), y, rtol=0, atol=1e-5 * y.std()
    )


def test_simple_model_reads_simply():
    model = Model([0, 0.5], [1, -0.8], delay=3, input_offset=2, output_offset=-1)

    assert difference_equation(model) == (
        "y[n] - 0.8 y[n-1] = 0.5 u[n-4]\nwhere u = input - 2 and y = output + 1"
    )


@pytest.mark.parametrize("order", [2, 4, 6, 8, 12])
@pytest.mark.parametrize("cutoff", [0.001, 0.01, 0.05, 0.4])
def test_verdict_on_b_and_a_matches_what_lfilter_does(order, cutoff):
    model = from_sections(signal.butter(order, cutoff, output="sos"))
    u = 1 + np.random.default_rng(0).standard_normal(20_000)
    error = np.abs(signal.lfilter(model.b, model.a, u) - model.simulate(u)).max()

    assert error < 1e-5 if coefficients_hold(model) else not error < 1e-8


@pytest.mark.parametrize("fs", [None, 1.0, 1000.0])
def test_figures_of_a_sampled_plant_scale_with_the_rate(fs):
    rate, omega, damping = fs or 1, 2 * np.pi * 0.05, 0.1
    den = np.polymul([1, 2 * damping * omega, omega**2], [50, 1])
    b, a, _ = signal.cont2discrete(([3 * omega**2], den), 1)
    figures = engineering_figures(Model(b[0], a, delay=4, fs=fs))
    lag, resonance = figures.modes

    assert_allclose([*figures.dc_gains, *figures.dead_times], [3, 5 / rate])
    assert_allclose([lag.time_constant, lag.damping], [50 / rate, 1])
    assert_allclose([resonance.natural_frequency, resonance.damping], [0.05 * rate, damping])
    assert (lag.oscillates, resonance.oscillates) == (False, True)
    assert figures.time_unit == ("s" if fs else "samples")


@pytest.mark.parametrize("count", [2, 3])
def test_repeated_pole_is_no_resonance(count):
    modes = engineering_figures(Model([1], np.poly([0.7] * count + [0]))).modes

    assert [mode.oscillates for mode in modes] == [False] * count
    assert_allclose([mode.time_constant for mode in modes], -1 / np.log(0.7), rtol=1e-4)


def test_describing_a_model_does_not_import_scipy_signal():
    code = (
        "import sys, wolfid; from wolfid.filters import describing, figures;"
        "model = wolfid.Model([1, 2], [1, -0.5]);"
        "describing.difference_equation(model); figures.engineering_figures(model);"
        "print('scipy.signal' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
