"""What a record must show for a model to be good, and mixes of troubles."""

import json

import numpy as np
import pytest
from field_plants import LAG, LEVEL, UNSTABLE, in_loop, steps
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import wolfid


def test_an_input_that_does_nothing_is_dropped(rng, warned):
    u = rng.normal(size=(800, 2))
    result = wolfid.identify(u, signal.lfilter(*LAG, u[:, 1]) + 0.05 * rng.normal(size=800))

    assert not result.model.b[0].any()
    assert warned(result, "no effect of 'input 1'")
    assert result.verdict.grade == "good"


def test_heavy_white_noise_does_not_make_an_accurate_model_bad(rng):
    u = rng.normal(size=20_000)
    y = signal.lfilter(*LAG, u) + rng.normal(size=20_000)
    result = wolfid.identify(u, y)

    assert (result.verdict.grade, result.fit_percent < 15) == ("good", True)
    assert wolfid.validate(result.model, u, y).verdict.grade == "caution"
    assert wolfid.validate(wolfid.Model(0.6 * LAG[0], LAG[1]), u, y).verdict.grade == "bad"


def test_many_inputs_on_few_rows_are_not_good(rng, warned):
    u = rng.normal(size=(70, 5))
    y = signal.lfilter([1, 0.5], [1, -0.8], u.sum(axis=1)) + 0.05 * rng.normal(size=70)
    assert warned(wolfid.identify(u, y), "too few to vouch")


@pytest.mark.parametrize("rest", [0, 50])
@pytest.mark.parametrize("angle", [0.02, 0.3])
def test_a_single_sine_is_never_good(rng, rest, angle):
    u = np.pad(np.sin(angle * np.arange(1000)), (rest, 0))
    y = signal.lfilter(*LAG, u) + 0.01 * rng.normal(size=len(u))
    assert wolfid.identify(u, y).verdict.grade != "good"


def test_a_detrended_fit_takes_no_credit_for_a_line_that_cancels_the_model(rng):
    u = rng.normal(size=1000)
    y = signal.lfilter([0, 1], [1, -1], u) + rng.normal(size=1000)
    model = wolfid.Model([0, 1], [1, -1 + 1e-9], input_offset=-50)
    result = wolfid.validate(model, u, y, detrend=True)
    assert result.fit_percent <= 100 * (1 - np.sqrt(result.mse / y.var())) + 1e-9


@settings(max_examples=25)
@given(st.integers(0, 10**6))
@pytest.mark.filterwarnings("error")
def test_any_mix_of_troubles_and_options_gives_a_result_or_a_clear_error(seed):
    rng = np.random.default_rng(seed)
    inputs, outputs, width = [], [], rng.choice([1, 1, 2])
    plant, share = [LAG, LEVEL][rng.integers(2)], rng.choice([0, 0, 0.05, 0.3])
    for length in rng.integers(40, 400, rng.choice([1, 1, 2])):
        u = np.column_stack([steps(rng, length, rng.integers(2, 60)) for _ in range(width)])
        noise = 0.03 * rng.normal(size=length)
        y = signal.lfilter(*plant, u[:, 0]) + [noise, noise.cumsum(), 0 * noise][rng.integers(3)]
        if rng.random() < 0.3:
            u[:, 0], y = in_loop(UNSTABLE, 2, 40, u[:, 0], noise)
        y = np.minimum(y + 9 * (rng.random(length) < rng.choice([0, 0.02])), rng.choice([0.5, 99]))
        inputs.append(u)
        outputs.append(np.where(rng.random(length) < share, np.nan, y))
    choices = {
        "poles": [None, None, 0, 1, 2],
        "zeros": [None, 1],
        "delay": [None, 0, 2],
        "offset": ["auto", "auto", "none"],
        "initial": ["auto", "auto", "zero"],
        "holdout": [None, None, 0.3],
        "detrend": [False, False, True],
        "noise": ["auto", "auto", "coloured"],
        "allow_unstable": [False, True],
        "curve": [None, None, "input", "output", "both"],
    }
    options = {name: values[rng.integers(len(values))] for name, values in choices.items()}
    try:
        result = wolfid.identify(inputs, outputs, effort=0.1, **options)
    except wolfid.WolfidError:
        return
    assert options["allow_unstable"] or np.abs(result.model.poles).max(initial=0) < 1
    assert options["poles"] in (None, len(result.model.poles))
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["fit_percent"] <= 100


@pytest.mark.parametrize("noise", [0.01, 0.2])
@pytest.mark.parametrize("colour", [0, 0.8])
def test_an_output_that_leads_its_input_is_not_good(rng, noise, colour):
    u = signal.lfilter([1], [1, -colour], rng.normal(size=1506))
    y = signal.lfilter(*LAG, u)[6:] + noise * rng.normal(size=1500)
    assert wolfid.identify(u[:1500], y).verdict.grade != "good"
