import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from wolfid import Model, WolfidError
from wolfid.studies.tasks import choose_task

control = pytest.importorskip("control")

# The plants again, with their sample intervals and samples of dead time.
PLANTS = {
    "dead-time": (lambda s: 1 / (10 * s + 1), 0.2, 20),
    "dc-motor": (lambda s: 0.01 / ((0.01 * s + 0.1) * (0.5 * s + 1) + 1e-4), 0.01, 2),
    "voltage-regulator": (
        lambda s: 10 / ((0.1 * s + 1) * (0.4 * s + 1) * (s + 1) * (0.01 * s + 1)),
        0.02,
        0,
    ),
}


def tuning(task, name=None, **options):
    return choose_task(task, 0, name, options).problems[0]


def plant_of(name):
    shape, interval, delay = PLANTS[name]
    z = control.tf([1, 0], [1], interval)
    return control.ss(control.c2d(shape(control.tf("s")), interval) * z**-delay)


def controller_parts(gains, interval):
    kp, ki, kd = gains
    change = control.tf([1, -1], [1, 0], interval)
    return kp + ki * interval / change, kd * change / (interval + kd / (10 * kp) * change)


@pytest.mark.parametrize("name", PLANTS)
def test_the_linear_loop_matches_python_control(name):
    problem, plant = tuning("pid", name), plant_of(name)
    gains = 10 ** problem.classical()["Ziegler-Nichols"]
    pi, derivative = map(control.ss, controller_parts(gains, plant.dt))
    closed = control.feedback(control.feedback(plant, derivative) * pi)
    expected = control.forced_response(closed, U=np.ones(problem.samples)).outputs

    unlimited = type(problem.loop)(**vars(problem.loop) | {"limit": 1e9})
    assert_allclose(
        unlimited.step_responses(gains[None], len(expected))[0][:, 0], expected, atol=1e-7
    )


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("criterion", ["itae", "iae"])
def test_the_saturating_loop_and_its_cost_match_python_control(name, criterion):
    problem, plant = tuning("pid", name, criterion=criterion), plant_of(name)
    point = problem.classical()["Ziegler-Nichols"] + 0.1
    (kp, ki, kd), h, limit = 10**point, plant.dt, problem.loop.limit
    lag = kd / (10 * kp)

    def update(t, state, inputs, parameters):
        x, (integral, slope, previous) = state[:-3], state[-3:]
        y = (plant.C @ x).item()
        slope = (lag * slope + y - previous) / (lag + h)
        others, step = kp * (1 - y) - kd * slope, ki * h * (1 - y)
        room = np.sign(step) * limit - others - integral
        integral += np.sign(step) * np.clip(np.sign(step) * room, 0, abs(step))
        u = np.clip(others + integral, -limit, limit)
        return [*(plant.A @ x + plant.B[:, 0] * u), integral, slope, y]

    system = control.nlsys(
        update,
        lambda t, x, *_: plant.C @ x[:-3],
        states=plant.nstates + 3,
        inputs=1,
        outputs=1,
        dt=h,
    )
    times = h * np.arange(problem.samples)
    expected = control.input_output_response(system, times).outputs

    y, u = problem.loop.step_responses(10 ** point[None], problem.samples)
    assert u.max() == limit
    assert_allclose(y[:, 0], expected, atol=1e-7)
    integral = h * np.sum(np.abs(1 - expected) * (times if criterion == "itae" else 1))
    cost = integral * (1 + 5 * max(expected.max() - 1, 0))
    assert_allclose(problem.objective(None)(np.tile(point, (70, 1))), cost, rtol=1e-6)


@pytest.mark.parametrize("name", PLANTS)
def test_margins_and_the_ultimate_gain_match_python_control(name):
    problem, plant = tuning("pid", name), plant_of(name)
    gains = 10 ** problem.classical()["Tyreus-Luyben"]
    pi, derivative = controller_parts(gains, plant.dt)
    loop = plant * control.ss(pi + derivative)
    margins = problem.loop.margins(gains)

    def radius(system):
        return np.abs(control.feedback(system).poles()).max()

    assert radius(loop * 10 ** (margins.gain_db / 20)) == pytest.approx(1, abs=1e-6)
    assert radius(plant * problem.loop.ultimate()[0]) == pytest.approx(1, abs=1e-6)
    sampled = control.frd(loop, np.geomspace(1e-3, 0.5, 400) / plant.dt)
    assert margins.phase_degrees == pytest.approx(control.stability_margins(sampled)[1], abs=0.05)


@pytest.mark.parametrize("name", PLANTS)
def test_stability_agrees_with_the_closed_loop_poles(name):
    problem, plant = tuning("pid", name), plant_of(name)
    points = np.random.default_rng(0).uniform(problem.bounds.mean(1), problem.bounds[:, 1], (12, 3))
    verdicts = set()
    for gains in 10**points:
        pi, derivative = controller_parts(gains, plant.dt)
        poles = control.feedback(plant * control.ss(pi + derivative)).poles()
        verdicts.add(stable := bool(np.abs(poles).max() < 1))
        assert problem.loop.margins(gains).stable == stable
    assert verdicts == {True, False}


def test_gains_follow_the_models_sign_and_units():
    plain = tuning(Model([0.1], [1, -0.9], delay=3))
    scaled = tuning(Model([-50], [1, -0.9], delay=3, fs=100))
    first, second = (p.describe(p.classical()["Ziegler-Nichols"]) for p in (plain, scaled))
    ratios = [second[gain] / first[gain] for gain in ("Kp", "Ki", "Kd")]
    assert_allclose(ratios, np.array([1, 100, 0.01]) / -500)
    assert second["phase margin (deg)"] == pytest.approx(first["phase margin (deg)"])


@pytest.mark.parametrize(
    ("b", "delay", "first_response", "announced"),
    [
        ([0.5], 0, 1, True),
        ([0, 0.5], 0, 1, False),
        ([0, 0, 0.5], 0, 2, False),
        ([0, 0.5], 2, 3, False),
    ],
)
def test_delay_is_kept_and_added_only_to_break_an_algebraic_loop(
    b, delay, first_response, announced
):
    problem = tuning(Model(b, [1, -0.5], delay=delay))
    y = problem.loop.step_responses(np.ones((1, 3)), 10)[0][:, 0]
    assert np.flatnonzero(y)[0] == first_response
    assert ("delay is added" in problem.about) == announced


def test_a_pure_delay_oscillates_at_twice_its_length_and_is_given_time_to_settle():
    problem = tuning(Model([0.5], [1], delay=300))
    assert_allclose(problem.loop.ultimate(), [2, 600], rtol=2e-3)
    assert problem.samples > 3000


def test_thin_margins_are_pointed_out():
    problem = tuning("pid", "dead-time")
    gentle = problem.classical()["Tyreus-Luyben"] - math.log10(2)
    assert problem.cautions(gentle) == []
    assert "margin" in problem.cautions(gentle + math.log10(2.5))[0]
    assert "unstable" in problem.cautions(gentle + 1)[0]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Model([1, -1], [1, -0.5]), {}, "DC gain"),
        (Model([0], [1, -0.5]), {}, "DC gain"),
        (Model([[1], [2]], [1, -0.5]), {}, "one input"),
        (Model([1], [1, -0.999999]), {}, "decimate"),
        (Model([1], [1, -0.5], delay=10**8), {}, "decimate"),
        (Model([1], [1, -0.5]), {"limit": 0.4}, "input of 0.5"),
        (Model([1], [1, -0.5]), {"criterion": "ise"}, "itae, iae"),
    ],
)
def test_models_that_cannot_be_tuned_are_explained(model, options, message):
    with pytest.raises(WolfidError, match=message):
        tuning(model, **options)
