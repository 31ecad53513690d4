"""Whether the model is the plant, under drift, feedback, hum, outliers and curves."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, signal

import wolfid

LAG = np.array([0, 0, 0, 0.2]), np.array([1, -0.9])
LEVEL = np.array([0, 0, 0.02]), np.convolve([1, -1], [1, -0.6])
UNSTABLE = np.array([0, 0.1]), np.array([1, -1.05])
GIVEN = {"poles": 1, "zeros": 0, "delay": 3}


def steps(rng, length=1500, hold=25, levels=None):
    values = rng.choice(levels, length) if levels else rng.uniform(-1, 1, length)
    return np.repeat([0, *values], [30, *rng.integers(hold // 2, 2 * hold, length)])[:length]


def in_loop(plant, gain, reset, target, disturbance):
    (b, a), above = plant, [gain * (1 + 1 / reset), -gain]
    closed = np.polynomial.polynomial.polyadd(np.convolve(a, [1, -1]), np.convolve(b, above))
    u = signal.lfilter(np.convolve(a, above), closed, target - disturbance)
    return u, disturbance + signal.lfilter(np.convolve(b, above), closed, target - disturbance)


def distance(model, plant, band=(0.02, 0.3)):
    angles = np.geomspace(*band, 50)
    found = signal.freqz(np.pad(model.b, (model.delay, 0)), model.a, angles)[1]
    return np.sqrt(np.mean(np.abs(found / signal.freqz(*plant, angles)[1] - 1) ** 2))


@pytest.fixture
def drifting(rng):
    u = steps(rng, 3000, hold=12, levels=[-1, 1])
    walk = rng.normal(size=len(u)).cumsum()
    return u, signal.lfilter(*LAG, u) + 1.5 * walk / walk.std() + 0.02 * rng.normal(size=len(u))


@pytest.fixture
def controlled(rng):
    disturbance = signal.lfilter([0.03], [1, -0.98], rng.normal(size=2500))
    return in_loop(LAG, 0.8, 10, steps(rng, 2500, 60, [-1, 1]), disturbance)


@pytest.fixture
def balanced(rng):
    u, y = in_loop(UNSTABLE, 2, 40, steps(rng, 1500, 60, [-1, 1]), 0.01 * rng.normal(size=1500))
    return u + 5, y + 20


def test_drift_gets_a_noise_model_and_the_model_is_judged_not_the_fit(drifting, warned):
    result, plain = wolfid.identify(*drifting), wolfid.identify(*drifting, noise="white")
    u, y = drifting

    assert distance(result.model, LAG) < 0.03 < distance(plain.model, LAG)
    assert warned(result, "drift", "noise model")
    assert (result.verdict.grade, result.fit_percent < 60) == ("good", True)
    assert plain.verdict.grade != "good"
    free_run = 100 * (1 - np.linalg.norm(y - result.model.simulate(u)) / np.std(y) / len(y) ** 0.5)
    assert result.fit.fit_from_rest == pytest.approx(free_run)


def test_a_given_structure_keeps_the_simulation_error(drifting):
    u, y = drifting
    paper = {"offset": "none", "initial": "zero"}
    result = wolfid.identify(u, y, **GIVEN, **paper)

    best = optimize.least_squares(
        lambda x: y - signal.lfilter([0, 0, 0, x[0]], [1, x[1]], u),
        [result.model.b[0], result.model.a[1]],
    )
    assert result.mse == pytest.approx(np.mean(best.fun**2), rel=1e-6)
    assert result.verdict.grade != "good"
    assert distance(wolfid.identify(u, y, **GIVEN, noise="coloured").model, LAG) < 0.03


def test_the_noise_model_gives_the_least_prediction_error(rng):
    u = rng.normal(size=3000)
    y = signal.lfilter(*LAG, u) + signal.lfilter([0.2], [1, 0.8], rng.normal(size=3000))
    result = wolfid.identify(u, y, **GIVEN, noise="coloured", offset="none", initial="zero")

    def errors(x):
        return signal.lfilter([1, x[2]], 1, y - signal.lfilter([0, 0, 0, x[0]], [1, x[1]], u))

    best = optimize.least_squares(errors, [0.2, -0.9, 0.8])
    spread = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * np.mean(best.fun**2))
    assert_allclose([result.model.b[0], result.model.a[1]], best.x[:2], atol=1e-5)
    assert_allclose([result.uncertainty.b[0], result.uncertainty.a[1]], spread[:2], rtol=0.05)


def test_feedback_does_not_bias_the_model(controlled, warned):
    result = wolfid.identify(*controlled)

    assert distance(result.model, LAG) < 0.04
    assert warned(result, "feedback", "noise model")


def test_under_feedback_a_given_structure_warns_and_the_advice_works(controlled, warned):
    plain = wolfid.identify(*controlled, **GIVEN)

    assert warned(plain, "feedback", "--noise coloured")
    assert plain.verdict.grade != "good"
    assert distance(wolfid.identify(*controlled, **GIVEN, noise="coloured").model, LAG) < 0.04


def test_intervals_hold_under_feedback(rng):
    scores = []
    for _ in range(30):
        disturbance = signal.lfilter([0.05], [1, -0.95], rng.normal(size=800))
        record = in_loop(LAG, 0.8, 10, steps(rng, 800, 40, [-1, 1]), disturbance)
        result = wolfid.identify(*record, **GIVEN, noise="coloured", effort=0.1, holdout=0)
        scores.append((result.model.dc_gain - 2) / result.uncertainty.dc_gain)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_a_direct_path_is_not_taken_for_feedback(rng):
    u = steps(rng) + 0.05 * rng.normal(size=1500)
    y = signal.lfilter([1, -0.5], [1, -0.8], u) + 0.005 * rng.normal(size=1500)
    result = wolfid.identify(u, y)
    assert (result.model.delay, result.warnings) == (0, [])


def test_hum_buys_no_poles(rng, warned):
    u, time = steps(rng, hold=4, levels=[-1, 1]), np.arange(1500) / 1000
    hum = np.sin(2 * np.pi * 50 * time) + 0.3 * np.sin(2 * np.pi * 150 * time + 1)
    result = wolfid.identify(
        u, signal.lfilter(*LAG, u) + hum + 0.02 * rng.normal(size=1500), fs=1000
    )

    assert len(result.model.poles) == 1
    assert distance(result.model, LAG) < 0.01
    assert warned(result, "hum at 50 Hz")


@pytest.mark.parametrize("wander", [0, 0.003])
def test_an_integrator_under_an_unknown_load(rng, wander):
    u = steps(rng, levels=[-1, 1])
    load = 0.3 + wander * rng.normal(size=1500).cumsum()
    y = 7 + signal.lfilter(*LEVEL, u + load) + 0.02 * rng.normal(size=1500)
    result = wolfid.identify(u + 10, y, fs=4)
    (slope,), (error,) = result.figures.slopes, result.uncertainty.slopes

    assert type(result.model) is wolfid.Model
    assert 1 - 1e-8 < result.model.poles[0].real < 1
    assert abs(slope - 4 * 0.02 / 0.4) < 3 * error < 0.03 * slope
    assert result.model.input_offset == pytest.approx(10 - load.mean(), abs=0.03)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["figures"]["integrators"] == 1


def test_a_slow_lag_is_not_taken_for_an_integrator(rng):
    u = steps(rng)
    y = signal.lfilter([0, 0.01], [1, -0.999], u) + 0.005 * rng.normal(size=1500)
    assert wolfid.identify(u, y).model.dc_gain == pytest.approx(10, rel=0.02)


def test_an_unstable_plant_is_named_and_then_found(balanced, warned, tmp_path):
    refused, result = wolfid.identify(*balanced), wolfid.identify(*balanced, allow_unstable=True)
    result.model.save(tmp_path / "model.json")
    again = wolfid.validate(wolfid.load(tmp_path / "model.json"), *balanced)

    assert warned(refused, "--allow-unstable")
    assert (type(refused.model), refused.verdict.grade) == (wolfid.Model, "bad")
    assert distance(result.model, UNSTABLE) < 0.01
    assert abs(result.model.poles[0] - 1.05) < 3 * result.uncertainty.poles[0] < 0.003
    assert "stabilized" in str(result.fit)
    assert again.fit_percent == pytest.approx(result.fit_percent)
    assert result.fit_percent > 90


def test_allowing_instability_leaves_a_stable_plant_stable(controlled):
    assert type(wolfid.identify(*controlled, allow_unstable=True).model) is wolfid.Model


@pytest.mark.parametrize("burst", [1, 3])
def test_spikes_are_counted_marked_and_kept_out(rng, burst, warned):
    u = steps(rng)
    y = signal.lfilter(*LAG, u) + 0.02 * rng.normal(size=1500)
    places = (np.arange(50, 1450, 70)[:, None] + np.arange(burst)).ravel()
    y[places] += 20
    result, kept = wolfid.identify(u, y), wolfid.identify(u, y, outliers="keep")
    (marks,) = (line for line in result.plot().axes[0].lines if line.get_marker() == "x")

    assert distance(result.model, LAG) < 0.01 < distance(kept.model, LAG)
    assert warned(result, f"{len(places)} spikes")
    assert_allclose(marks.get_xdata(), places + 1)
    assert kept.verdict.grade != "good"
    assert wolfid.validate(result.model, u, y).fit_percent == pytest.approx(result.fit_percent)


@pytest.mark.parametrize("place", [1, 3, 4, 8])
def test_an_initial_state_hides_no_early_spike(rng, place):
    u = steps(rng)
    y = signal.lfilter(*LAG, u) + 0.02 * rng.normal(size=1500)
    y[[place, 400, 900]] -= 15
    result = wolfid.identify(u, y)

    assert result.model.provenance["found"]["spikes"] == 3
    assert distance(result.model, LAG) < 0.01


def test_spikes_that_answer_each_step_are_the_response(rng):
    u = steps(rng)
    y = signal.lfilter(*LAG, u) + np.pad(np.diff(u), (1, 0)) * 3 + 0.01 * rng.normal(size=1500)
    result = wolfid.identify(u, y, zeros=0)
    assert result.model.provenance["found"]["spikes"] == 0


@pytest.mark.parametrize("limits", [(-np.inf, 0.8), (-1.0, 1.0)])
def test_clipped_samples_are_kept_out(rng, limits, warned):
    u = steps(rng)
    y = (signal.lfilter(*LAG, u) + 0.02 * rng.normal(size=1500)).clip(*limits)
    result = wolfid.identify(u, y)

    assert distance(result.model, LAG) < 0.01
    assert warned(result, "Clipping", f"{np.isin(y, limits).sum()} samples")


def test_an_exact_rest_opposite_a_limit_is_kept(rng):
    u = np.tile(np.repeat([0.0, 0.3, 1.0], [150, 60, 60]), 4)
    clean = signal.lfilter(*LAG, u)
    y = np.minimum(clean * (1 + 0.005 * rng.normal(size=len(u))), 1.6).round(3)
    result = wolfid.identify(u, y)

    assert result.model.provenance["found"]["clipped"] == np.sum(y == 1.6)
    assert distance(result.model, LAG) < 0.01


def test_a_two_level_command_is_not_clipping(rng, warned):
    u = steps(rng, hold=60, levels=[-1, 1]) * np.minimum(1, np.arange(1500) / 400)
    assert not warned(
        wolfid.identify(u, signal.lfilter(*LAG, u) + 0.02 * rng.normal(size=1500)), "Clipping"
    )


def dead_zone(u):
    return u.clip(-0.8, 0.8) - u.clip(-0.2, 0.2)


PLANTS = {
    "input": lambda u: signal.lfilter(*LAG, dead_zone(u)),
    "output": lambda u: np.exp(0.5 * signal.lfilter(*LAG, u)),
    "both": lambda u: np.exp(0.8 * signal.lfilter(*LAG, dead_zone(u))),
}


@pytest.mark.parametrize("side", PLANTS)
def test_a_curve_is_named_and_then_found(rng, side, warned, tmp_path):
    u, fresh = steps(rng, 2500), 0.95 * steps(rng)
    y = PLANTS[side](u) + 0.01 * rng.normal(size=2500)
    linear, result = wolfid.identify(u, y), wolfid.identify(u, y, curve=side)
    result.model.save(tmp_path / "model.json")
    result.report(tmp_path / "page.html")
    model, expected = wolfid.load(tmp_path / "model.json"), PLANTS[side](fresh)

    assert warned(linear, f"--curve {side}")
    assert linear.verdict.grade != "good"
    assert np.sqrt(np.mean((model.simulate(fresh) - expected) ** 2)) < 0.02 * expected.std()
    assert wolfid.validate(model, u, y).fit_percent == pytest.approx(result.fit_percent)
    assert "Static curve" in (tmp_path / "page.html").read_text(encoding="utf-8")
    if side == "input":
        (figures,) = result.to_dict()["figures"]["curves"]
        assert_allclose(
            [*figures["dead_zone"], *figures["limits"]], [-0.2, 0.2, -0.8, 0.8], atol=0.02
        )
        assert result.figures.dc_gains[0] == pytest.approx(2, rel=0.02)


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


def test_detrending_is_not_advised_where_the_input_is_a_ramp(rng, warned):
    ramps = [np.linspace(0, sign, 400) for sign in (1, -1)]
    outputs = [signal.lfilter(*LAG, dead_zone(u)) + 0.002 * rng.normal(size=400) for u in ramps]
    assert not warned(wolfid.identify(ramps, outputs, **GIVEN), "--detrend")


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


@pytest.mark.parametrize("pole", [0.995, 0.998])
def test_a_bump_test_that_stops_before_it_settles_stays_plain(rng, pole):
    u = np.repeat([0.0, 1.0], [50, 550])
    y = signal.lfilter([0, 1 - pole], [1, -pole], u) + 0.005 * rng.normal(size=600)
    result = wolfid.identify(u, y)

    assert result.model.dc_gain == pytest.approx(1, rel=0.02)
    assert (result.verdict.grade, result.warnings) == ("good", [])


@pytest.mark.parametrize("reset", [10, np.inf])
def test_a_loop_whose_set_point_never_moves_is_not_good(rng, reset, warned):
    disturbance = signal.lfilter([0.1], [1, -0.9], rng.normal(size=1000))
    result = wolfid.identify(*in_loop(LAG, 0.8, reset, np.zeros(1000), disturbance))

    assert warned(result, "controller", "set point")
    assert result.verdict.grade != "good"


def test_feedback_around_a_set_point_that_never_rests(rng, warned):
    target, disturbance = signal.lfilter([0.1], [1, -0.95], rng.normal(size=(2, 3000)))
    result = wolfid.identify(*in_loop(LAG, 0.8, 10, 3 * target, disturbance / 2))

    assert warned(result, "feedback", "noise model")
    assert distance(result.model, LAG) < 0.06


@pytest.mark.parametrize("noise", [0.01, 0.2])
@pytest.mark.parametrize("colour", [0, 0.8])
def test_an_output_that_leads_its_input_is_not_good(rng, noise, colour):
    u = signal.lfilter([1], [1, -colour], rng.normal(size=1506))
    y = signal.lfilter(*LAG, u)[6:] + noise * rng.normal(size=1500)
    assert wolfid.identify(u[:1500], y).verdict.grade != "good"


def test_the_interval_of_a_step_allows_for_a_noisy_first_sample(rng):
    scores = []
    for _ in range(15):
        y = signal.lfilter([0, 0.09], [1, -0.964], np.ones(200)) + 0.1 * rng.normal(size=200)
        result = wolfid.identify(np.ones(200), y, effort=0.1)
        scores.append((result.model.dc_gain - 2.5) / result.uncertainty.dc_gain)
    assert np.sum(np.abs(scores) < 1.96) >= 13


@pytest.mark.parametrize("seed", [1, 5])
def test_clipping_adds_no_modes_to_a_ring_down(seed):
    n, rng = np.arange(600), np.random.default_rng(seed)
    y = (0.99**n * np.sin(0.3 * n) + 0.005 * rng.normal(size=600)).clip(-0.5, 0.5)
    assert len(wolfid.identify(signal.unit_impulse(600), y).model.poles) == 2


def test_hum_on_a_step_response_buys_no_poles(rng, warned):
    n = np.arange(600)
    y = -2.5 * np.expm1(-n / 70) + 0.5 * np.sin(0.75 * n) + 0.02 * rng.normal(size=600)
    result = wolfid.identify(np.ones(600), y)

    assert result.model.poles == pytest.approx([np.exp(-1 / 70)], abs=3e-4)
    assert warned(result, "hum at 0.1")


def test_runs_at_different_levels_do_not_make_an_integrator(rng):
    inputs = [steps(rng, 500, 8)[30:] for _ in range(3)]
    outputs = [
        level + signal.lfilter(*LAG, u) + 0.02 * rng.normal(size=470)
        for u, level in zip(inputs, (0, 2, -3), strict=True)
    ]
    assert wolfid.identify(inputs, outputs).model.dc_gain == pytest.approx(2, rel=0.03)


def test_a_given_structure_names_the_drift_and_the_flag(drifting, warned):
    assert warned(wolfid.identify(*drifting, **GIVEN), "drift", "--noise coloured")


def test_the_load_on_an_integrator_that_starts_in_motion(rng):
    u, plant = steps(rng, 700, 10, [-1, 1]), ([0, 0, 0.002], np.convolve([1, -1], [1, -0.95]))
    y = signal.lfilter(*plant, u + 0.3) + 0.002 * rng.normal(size=700)
    assert wolfid.identify(u[200:], y[200:]).model.input_offset == pytest.approx(-0.3, abs=0.001)
