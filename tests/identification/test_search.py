"""That the search finds the global optimum, and accounts for itself."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, signal

import wolfid
from wolfid.filters import plants
from wolfid.optimizers.registry import WOLVES

PAPER = {"delay": 0, "offset": "none", "initial": "zero", "holdout": 0}


class Idle:
    def run(self, search):
        pass


class Counting:
    spent = 0

    def run(self, search):
        search.evaluate(search.sample(search.budget))
        self.spent += search.nfev


def with_and_without(optimizer, u, y, **structure):
    """Fit with a pack, and with none, which leaves only the local searches."""
    return [wolfid.identify(u, y, optimizer=o, **structure, **PAPER) for o in (optimizer, Idle())]


def resonant_record(seed, modes=4, length=1000, noise=0.2):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=length)
    parts = [
        signal.lfilter(rng.normal(size=2), [1, -2 * radius * np.cos(angle), radius**2], u)
        for radius, angle in zip(
            rng.uniform(0.97, 0.995, modes), rng.uniform(0.1, 3, modes), strict=True
        )
    ]
    clean = sum(part / part.std() for part in parts)
    return u, clean, clean + noise * rng.normal(size=length)


@pytest.mark.parametrize("name", plants.names())
def test_reference_plants_are_recovered(name, u):
    plant = plants.load_plant(name)
    y = signal.lfilter(plant.b, plant.a, u)
    result = wolfid.identify(u, y, poles=len(plant.a) - 1, zeros=len(plant.b) - 1, **PAPER)

    assert_allclose(result.model.a, plant.a, atol=1e-8)
    assert_allclose(result.model.b, plant.b, atol=1e-8)


def test_the_global_one_of_two_minima_is_found(rng):
    u = rng.normal(size=100_000)
    y = signal.lfilter([0.05, -0.4], [1, -1.1314, 0.25], u)
    result, unaided = with_and_without("gwo", u, y, poles=1, zeros=0)

    assert_allclose([*result.model.b, result.model.a[1]], [-0.311, -0.906], atol=0.01)
    # The pack is in the right valley before any local search has run.
    assert result.stages[0].mse < 1.01 * result.mse < unaided.stages[0].mse


@pytest.mark.parametrize("seed", [8, 10, 18, 46])
def test_lightly_damped_modes_are_all_found(seed):
    u, clean, y = resonant_record(seed, length=400, noise=2.0)
    result, unaided = with_and_without("gwo", u, y, poles=8, zeros=8)

    assert result.mse <= np.mean((y - clean) ** 2) < unaided.mse
    assert result.mse == pytest.approx(
        np.mean((y - signal.lfilter(result.model.b, result.model.a, u)) ** 2), rel=1e-9
    )


def test_scipy_cannot_improve_on_the_result():
    u, _, y = resonant_record(5)
    result, unaided = with_and_without("gwo", u, y, poles=4, zeros=3)

    def errors(x):
        return y - signal.lfilter(x[4:], [1, *x[:4]], u)

    best = optimize.least_squares(errors, np.append(result.model.a[1:], result.model.b))
    assert np.mean(best.fun**2) > result.mse * (1 - 1e-6)
    assert result.mse < 0.9 * unaided.mse


def test_clustered_poles_are_held_by_the_sections(rng, warned):
    u = rng.normal(size=48_000)
    y = signal.sosfilt(signal.ellip(8, 1, 60, 200, fs=48_000, output="sos"), u)
    result = wolfid.identify(u, y, poles=8, zeros=8, delay=0, fs=48_000)

    assert np.linalg.norm(signal.sosfilt(result.model.sos, u) - y) < 1e-6 * np.linalg.norm(y)
    assert warned(result, "b and a cannot hold")


def test_a_narrow_band_pass_is_held_by_the_sections(rng, warned):
    u = rng.normal(size=132_000)
    y = signal.sosfilt(signal.butter(5, [49, 51], "bandpass", fs=44_000, output="sos"), u)
    result = wolfid.identify(u, y, poles=10, zeros=10, **PAPER)

    assert np.linalg.norm(signal.sosfilt(result.model.sos, u) - y) < 1e-4 * np.linalg.norm(y)
    assert warned(result, "Do not use b and a")


def test_repeated_poles_are_recovered(u):
    a = np.poly([0.9] * 4)
    result = wolfid.identify(u, signal.lfilter([1], a, u), poles=4, zeros=0, **PAPER)
    assert_allclose(result.model.a, a, atol=1e-8)


def test_a_pole_beyond_the_usual_limit_is_found_in_clean_data(u):
    result = wolfid.identify(u, signal.lfilter([1], [1, -0.99999], u), poles=1, zeros=0, **PAPER)
    assert_allclose(result.model.a, [1, -0.99999], atol=1e-10)


def test_error_falls_as_the_order_rises():
    u, _, y = resonant_record(1, length=300)
    errors = [wolfid.identify(u, y, poles=n, zeros=n, **PAPER).mse for n in range(8)]
    assert errors == sorted(errors, reverse=True)


def test_the_optimizer_drives_the_search_and_is_accounted_for():
    u, _, y = resonant_record(2, modes=2)
    counting = Counting()
    driven, idle = (
        wolfid.identify(u, y, poles=4, zeros=4, optimizer=o, **PAPER) for o in (counting, Idle())
    )

    assert driven.stages[0].name == "pack search"
    assert 0 < driven.stages[0].evaluations < counting.spent
    assert idle.stages[0].evaluations == 0
    assert driven.stages[0].mse < idle.stages[0].mse
    errors = [stage.mse for stage in driven.stages]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] == pytest.approx(driven.mse)


@pytest.mark.parametrize("wolf", WOLVES)
def test_every_wolf_identifies(wolf):
    u, clean, y = resonant_record(7, modes=3, length=400, noise=1.5)
    result, unaided = with_and_without(wolf, u, y, poles=6, zeros=6)

    assert result.mse <= np.mean((y - clean) ** 2) < unaided.mse
    assert result.model.provenance["options"]["optimizer"] == wolf


def test_a_repeated_search_is_counted_and_its_progress_only_rises(rng):
    # The start looks like power-up but is not, so the search is run again with a free state.
    u = np.repeat([1, 1, 1, 1, *rng.choice([-1, 1], 96)], 10)
    y = signal.lfilter([0.05], [1, -0.97], u, zi=[-3])[0] + 0.03 * rng.normal(size=1000)
    counting, steps = Counting(), []
    result = wolfid.identify(
        u, y, poles=2, zeros=1, delay=0, optimizer=counting, progress=lambda *s: steps.append(s)
    )
    activities, fractions = zip(*steps, strict=True)

    assert activities.count("Searching 2 poles") == 2
    assert list(fractions) == sorted(fractions)
    assert sum(stage.evaluations for stage in result.stages) > counting.spent
    assert result.history[-1, 0] == sum(stage.evaluations for stage in result.stages)


def test_a_seed_fixes_the_result():
    u, _, y = resonant_record(4, modes=2, length=300)
    first, again, other = (wolfid.identify(u, y, seed=seed).to_dict() for seed in (0, 0, 1))

    assert json.dumps(first) == json.dumps(again)
    assert first["stages"] != other["stages"]


def test_the_direct_method_hands_coefficients_to_the_pack(u, y):
    result = wolfid.identify(u, y, poles=1, zeros=1, method="direct", **PAPER)

    assert [(stage.name, stage.evaluations) for stage in result.stages] == [
        ("direct search", 25_000)
    ]
    assert_allclose([*result.model.b, *result.model.a], [0, 0.5, 1, -0.8], atol=0.02)
    assert result.mse == pytest.approx(result.stages[0].mse)


def test_the_direct_method_reaches_a_stable_plant_with_large_coefficients(u):
    a = np.poly([0.9, 0.8, 0.7])
    y = signal.lfilter([0.1], a, u)
    result = wolfid.identify(
        u, y, poles=3, zeros=0, method="direct", optimizer="frame-gwo", effort=0.2, **PAPER
    )

    assert a[1] < -2
    assert_allclose(result.model.a, a, atol=1e-4)


@pytest.mark.parametrize("box", [[2], [2, 2], [4, 6, 4, 2], [6, 8, 8, 8, 6, 2]])
def test_the_direct_methods_box_widens_with_the_order(u, y, box):
    class Surveyor:
        def run(self, search):
            self.limits = (-search.lower).tolist(), search.upper.tolist()
            search.evaluate(np.zeros((1, len(search.lower))))

    seen = Surveyor()
    wolfid.identify(u, y, poles=len(box), zeros=1, method="direct", optimizer=seen, **PAPER)

    assert seen.limits == ([*box, 2, 2], [*box, 2, 2])


def test_the_direct_method_returns_a_stable_model_of_an_unstable_plant(u):
    y = signal.lfilter([1], [1, -1.02], u)
    result = wolfid.identify(u, y, poles=2, zeros=1, method="direct", effort=0.1, **PAPER)
    assert np.abs(np.roots(result.model.a)).max() < 1
