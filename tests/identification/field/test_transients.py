"""Steps, ring-downs and runs that begin at different times."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import wolfid


def test_runs_with_different_latencies(rng, warned):
    inputs = list(rng.normal(size=(3, 500)))
    outputs = [
        signal.lfilter([0] * lag + [1, 0.5], [1, -0.7], u) + 0.02 * rng.normal(size=500)
        for u, lag in zip(inputs, (31, 12, 20), strict=True)
    ]
    result = wolfid.identify(inputs, outputs)

    assert_allclose(
        [*result.model.b, *result.model.a, result.model.delay], [1, 0.5, 1, -0.7, 12], atol=0.01
    )
    assert warned(result, "31, 12, 20")
    assert wolfid.validate(result.model, inputs, outputs).fit_percent > 97


def test_a_constant_input_starts_from_the_first_sample(rng):
    y = signal.lfilter([0, 0.5], [1, -0.8], np.ones(500)) + 0.02 * rng.normal(size=500)
    assert wolfid.identify(np.ones(500), y).model.dc_gain == pytest.approx(2.5, rel=0.02)


@pytest.mark.parametrize("before", [0, 40])
def test_a_step_response_without_an_input(cli, csv_file, rng, before):
    time = np.arange(-before, 200) / 20
    y = 3 + 2.5 * -np.expm1(-time.clip(0) / 1.4) + 0.01 * rng.normal(size=len(time))
    figures = json.loads(cli("identify", csv_file(time=time, y=y), "--step", "--json").stdout)[
        "figures"
    ]

    assert figures["dc_gains"][0] == pytest.approx(2.5, rel=0.01)
    assert figures["modes"][0]["time_constant"] == pytest.approx(1.4, rel=0.02)
    assert figures["dead_times"][0] == pytest.approx(0.05)


def test_a_sensor_offset_hides_no_mode_of_a_ring_down(cli, csv_file, rng):
    n = np.arange(1200)
    y = (
        0.3
        + 0.99**n * np.sin(0.2 * n)
        + 0.2 * 0.985**n * np.sin(0.7 * n)
        + 0.005 * rng.normal(size=1200)
    )
    found = json.loads(cli("identify", csv_file(y=y), "--impulse", "--json").stdout)

    assert [
        np.angle(complex(*mode["pole"])) for mode in found["figures"]["modes"]
    ] == pytest.approx([0.2, 0.7], rel=0.002)
    assert found["model"]["output_offset"] == pytest.approx(0.3, abs=0.002)


def test_the_interval_of_a_step_allows_for_a_noisy_first_sample(rng):
    scores = []
    for _ in range(15):
        y = signal.lfilter([0, 0.09], [1, -0.964], np.ones(200)) + 0.1 * rng.normal(size=200)
        result = wolfid.identify(np.ones(200), y, effort=0.1)
        scores.append((result.model.dc_gain - 2.5) / result.uncertainty.dc_gain)
    assert np.sum(np.abs(scores) < 1.96) >= 13
