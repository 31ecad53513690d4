"""Validation, intervals and warnings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import wolfid

FIRST_ORDER = {"poles": 1, "zeros": 0, "delay": 1}


@pytest.fixture
def noisy(rng, y):
    return y + 0.05 * rng.normal(size=len(y))


def test_a_sound_record_draws_no_warning(u, noisy):
    result = wolfid.identify(u, noisy)

    assert result.warnings == []
    assert result.verdict.grade == "good"
    assert result.residuals.is_white
    assert not result.residuals.follows_input
    assert result.held_out.samples == "samples 376 to 500"


def test_held_out_samples_do_not_reach_the_model(u, y, warned):
    y[350:] *= -1
    result = wolfid.identify(u, y, holdout=0.3, **FIRST_ORDER)

    assert_allclose(result.model.a, [1, -0.8])
    assert result.fit.samples == "samples 1 to 350"
    assert result.held_out.samples == "samples 351 to 500"
    assert result.held_out.mse == pytest.approx(np.mean((2 * y[350:]) ** 2))
    assert warned(result, "held-out")


def test_a_flat_tail_is_never_scored(rng, warned):
    u = np.repeat([0.0, 1.0], [50, 450])
    y = signal.lfilter([0, 0.2], [1, -0.8], u) + 0.01 * rng.normal(size=500)
    default, forced = wolfid.identify(u, y), wolfid.identify(u, y, holdout=0.3)

    assert default.held_out is forced.held_out is None
    assert default.verdict.grade == "good"
    assert warned(forced, "too flat")


@pytest.mark.parametrize("method", ["linear", "logarithmic"])
def test_the_end_of_a_sweep_is_not_held_out(method):
    u = signal.chirp(np.arange(4000), 0.002, 4000, 0.45, method)
    assert wolfid.identify(u, signal.lfilter([1, -0.9], [1, -0.5], u)).held_out is None


def test_a_second_record_is_scored(rng, u, y):
    other = rng.normal(size=300)
    second = other, 1.1 * signal.lfilter([0, 0.5], [1, -0.8], other)
    result = wolfid.identify(u, y, validation=second, initial="zero", **FIRST_ORDER)
    assert result.validation.mse == pytest.approx(np.mean((second[1] / 11) ** 2))


def test_validation_refuses_another_rate(u, y):
    with pytest.raises(wolfid.WolfidError, match=r"10 Hz.*20 Hz"):
        wolfid.validate(wolfid.Model([0, 0.5], [1, -0.8], fs=10), u, y, fs=20)


def test_residual_tests_tell_colour_from_missed_dynamics(rng, u, y):
    model = wolfid.Model([0, 0.5], [1, -0.8])
    coloured = y + signal.lfilter([0.1], [1, -0.9], rng.normal(size=500))
    echoing = y + 0.05 * rng.normal(size=500) + 0.05 * np.roll(u, 9)
    first, second = (wolfid.validate(model, u, out).residuals for out in (coloured, echoing))

    assert (first.is_white, first.follows_input) == (False, False)
    assert second.follows_input
    assert second.inputs[0].lags[second.inputs[0].values.argmax()] == 9


def test_a_missing_lag_shows_under_a_slow_input(rng):
    u = np.repeat(rng.normal(size=60), 35)
    y = signal.lfilter([0.002], np.poly([0.98, 0.9]), u) + 0.005 * rng.normal(size=len(u))
    assert wolfid.identify(u, y, poles=1, zeros=0).residuals.follows_input
    assert not wolfid.identify(u, y, poles=2, zeros=0).residuals.follows_input


def test_residual_tests_rarely_cry_wolf(rng):
    model, alarms = wolfid.Model([0, 0.5], [1, -0.8]), 0
    for _ in range(200):
        u, noise = signal.lfilter([1], [1, -0.9], rng.normal(size=(2, 600)))
        alarms += wolfid.validate(model, u, model.simulate(u) + noise).residuals.follows_input
    assert alarms <= 6


@pytest.mark.parametrize("colour", [0.0, 0.9])
def test_standard_errors_match_the_sandwich_formula(rng, colour):
    u = signal.lfilter([1], [1, -0.5], rng.normal(size=20_000))
    b, a = [1.0, 0.5], [1, -1.2, 0.6]
    y = signal.lfilter(b, a, u) + signal.lfilter([0.3], [1, -colour], rng.normal(size=len(u)))
    result = wolfid.identify(u, y, poles=2, zeros=1, delay=0, offset="none", initial="zero")

    clean = signal.lfilter(b, a, u)
    slopes = [signal.lfilter(tap, a, u) for tap in np.eye(2)]
    slopes += [-signal.lfilter(tap, a, clean) for tap in np.eye(3)[1:]]
    shaped = signal.lfilter([0.3], [1, -colour], np.array(slopes)[:, ::-1])
    inverse = np.linalg.inv(np.inner(slopes, slopes))
    covariance = inverse @ shaped @ shaped.T @ inverse

    def spread(quantity):
        x, steps = np.array([*b, *a[1:]]), 1e-6 * np.eye(4)
        gradient = np.array([quantity(x + step) - quantity(x) for step in steps]) / 1e-6
        return np.sqrt((gradient.conj() @ covariance @ gradient).real)

    def gain(x, angle):
        return signal.freqz(x[:2], [1, *x[2:]], [angle])[1][0]

    errors = result.uncertainty
    assert_allclose([*errors.b, *errors.a[1:]], np.sqrt(covariance.diagonal()), rtol=0.08)
    assert errors.dc_gain == pytest.approx(spread(lambda x: gain(x, 0)), rel=0.08)
    assert errors.poles[0] == pytest.approx(spread(lambda x: np.roots([1, *x[2:]])[0]), rel=0.08)
    expected = [spread(lambda x, part=part: part(gain(x, 0.7))) for part in (np.abs, np.angle)]
    assert_allclose(np.ravel(errors.band(0.7 / (2 * np.pi))), expected, rtol=0.08)


@pytest.mark.parametrize(
    "u", [np.full(500, 2.0), np.linspace(0, 1, 500), np.sin(0.3 * np.arange(500))]
)
@pytest.mark.parametrize("noise", [0, 0.01])
def test_poor_excitation_never_gives_a_confident_model(rng, u, noise, warned):
    y = signal.lfilter([0, 0.5], [1, -0.8], u) + noise * rng.normal(size=500)
    result = wolfid.identify(u, y, poles=4, zeros=3, delay=0)

    assert warned(result, "input", "xcitation")
    assert result.verdict.grade != "good"


@pytest.mark.parametrize(
    "u",
    [
        np.repeat([0.0, 1.0], 250),
        np.tile(np.repeat([0.0, 1.0], 50), 5),
        signal.chirp(np.arange(500), 0.001, 500, 0.2),
        signal.max_len_seq(9)[0][:500].astype(float),
    ],
)
def test_usual_test_signals_draw_no_warning(rng, u):
    y = signal.lfilter([0, 0.5], [1, -0.8], u) + 0.01 * rng.normal(size=500)
    assert wolfid.identify(u, y).warnings == []


def test_inputs_that_move_together(rng, u, noisy, warned):
    both = np.column_stack([u, 2 * u + 0.01 * rng.normal(size=500)])
    assert warned(wolfid.identify(both, noisy, **FIRST_ORDER), "move together")


def test_a_late_echo(rng, u, warned):
    y = u + 0.2 * np.pad(u, (150, 0))[:500] + 0.01 * rng.normal(size=500)
    result = wolfid.identify(u, y)

    assert warned(result, "echo", "150 samples late", "--zeros 150")
    assert result.residuals.follows_input


def test_regular_gaps_are_no_echo(rng):
    u = np.repeat(rng.choice([-1.0, 1.0], 150), 10)
    y = signal.lfilter([0, 0.1], [1, -0.95], u) + 0.03 * rng.normal(size=1500)
    y[np.arange(1500) % 5 > 0] = np.nan
    assert not wolfid.identify(u, y, **FIRST_ORDER).residuals.follows_input


def test_spikes_are_named(u, noisy, warned):
    noisy[[99, 299]] += 9
    assert warned(wolfid.identify(u, noisy, **FIRST_ORDER), "2 spikes", "100, 300")


def test_drift_and_shifts_between_runs(u, noisy, warned):
    drifting = wolfid.identify(u, noisy + np.linspace(0, 1, 500), **FIRST_ORDER)
    shifted = wolfid.identify([u[:250], u[250:]], [noisy[:250], noisy[250:] + 1], **FIRST_ORDER)

    assert warned(drifting, "seems to drift", "--detrend")
    assert warned(shifted, "between runs", "--detrend")


def test_a_clipped_output(u, noisy, warned):
    assert warned(wolfid.identify(u, noisy.clip(None, 1.0), **FIRST_ORDER), "Clipping", "at 1 ")


def test_a_clipped_input(u, noisy, warned):
    assert warned(wolfid.identify(u.clip(-1, 1), noisy, **FIRST_ORDER), "Clipping", "input")


@pytest.mark.parametrize("noise", [0, 0.05])
def test_too_many_poles(rng, u, y, noise, warned):
    result = wolfid.identify(u, y + noise * rng.normal(size=500), poles=3, zeros=2, delay=1)
    assert warned(result, "cancellation", "--poles 1 --zeros 0")


@pytest.mark.parametrize("structure", [{}, FIRST_ORDER])
def test_an_integrator(rng, u, structure, warned):
    y = signal.lfilter([0, 1], [1, -1], u) + 0.1 * rng.normal(size=500)
    result = wolfid.identify(u, y, **structure)

    assert warned(result, "integrates")
    assert warned(result, "stability limit") == bool(structure)
    assert result.fit_percent > 95


@pytest.mark.parametrize(("structure", "gain"), [({}, 0.5), (FIRST_ORDER, 0.5), (FIRST_ORDER, 1)])
def test_an_unstable_plant_in_closed_loop(u, structure, gain, warned):
    y = signal.lfilter([0, gain], [1, -1.05 + 0.5 * gain], u)
    assert warned(wolfid.identify(u - 0.5 * y, y, **structure), "feedback", "unstable")


@pytest.mark.parametrize("delay", [1, 40])
def test_swapped_channels(rng, u, delay, warned):
    y = signal.lfilter([0] * delay + [0.5], [1, -0.8], u) + 0.02 * rng.normal(size=500)
    result = wolfid.identify(y, u)

    assert warned(result, "swapped")
    assert result.verdict.grade == "bad"


def test_unrelated_signals(rng, u, warned):
    result = wolfid.identify(u, rng.normal(size=500))

    assert warned(result, "too poor")
    assert not warned(result, "swapped")
    assert result.verdict.grade == "bad"


def test_a_huge_initial_state_is_not_allowed_to_imitate_an_unstable_plant(u, warned):
    y = signal.lfilter([0, 0.5], [1, -0.8], u)
    chosen, forced = (
        wolfid.identify(u - 0.5 * y, y, **s) for s in ({}, {"poles": 8, "zeros": 8, "delay": 0})
    )

    assert chosen.fit.fit_from_rest > 0
    assert warned(forced, "huge initial state")
    assert chosen.verdict.grade == forced.verdict.grade == "bad"


def test_intervals_allow_for_a_fitted_resting_level(rng):
    hits = 0
    for _ in range(40):
        u = rng.normal(size=400)
        y = signal.lfilter([0, 0.1], [1, -0.95], u + 3) + 0.02 * rng.normal(size=400)
        result = wolfid.identify(u, y, effort=0.1, holdout=0, **FIRST_ORDER)
        hits += abs(result.model.dc_gain - 2) < 1.96 * result.uncertainty.dc_gain
    assert hits >= 35


def test_a_step_is_not_taken_for_the_output_of_a_random_walk(rng, warned):
    u = np.repeat([0.0, 1.0], [100, 200])
    for _ in range(4):
        assert not warned(wolfid.identify(u, rng.normal(size=300).cumsum(), poles=1), "swapped")


def test_a_delay_beyond_the_search_is_pointed_out(rng, warned):
    u = rng.normal(size=1800)
    assert warned(
        wolfid.identify(u[500:1500], u[:1000] + 0.1 * rng.normal(size=1000)), "--delay 500"
    )


def test_validation_names_a_moved_baseline_and_refuses_a_steady_record(rng, u, noisy, warned):
    model = wolfid.Model([0, 0.5], [1, -0.8])
    assert warned(wolfid.validate(model, u, noisy + 40, initial="zero"), "constant", "+40")
    with pytest.raises(wolfid.WolfidError, match="cannot judge"):
        wolfid.validate(model, np.full(200, 4.0), 10 + 0.1 * rng.normal(size=200))


@pytest.mark.parametrize("seed", [1, 21])
def test_feedback_that_peaks_within_the_same_sample(seed, warned):
    reference = np.random.default_rng(seed).normal(size=500)
    y = signal.lfilter([0, 0.5], [1, -0.8], reference)
    assert warned(wolfid.identify(reference - 0.5 * y, y, **FIRST_ORDER), "unstable", "feedback")
