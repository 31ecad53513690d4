"""What holds for every optimizer, with its defaults and with each preset."""

import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import wolfid
from wolfid.errors import MissingExtraError, ObjectiveError
from wolfid.optimizers import WPA2013, WSA
from wolfid.optimizers.registry import OPTIMIZERS, WOLVES, build, name_of, settings_of
from wolfid.optimizers.search import Search, spend

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

VARIANTS = [(name, preset) for name, kind in OPTIMIZERS.items() for preset in (None, *kind.presets)]
BOX = np.array([(-3.0, 5.0), (1000.0, 1000.5), (2.0, 2.0), (-1e-3, 0.0)])

every_variant = pytest.mark.parametrize(("name", "preset"), VARIANTS)
every_optimizer = pytest.mark.parametrize("name", OPTIMIZERS)


def bowl(x):
    return np.sum((x - 0.7) ** 2, axis=-1)


@every_variant
@pytest.mark.parametrize("budget", [1, 7, 101, 433])
def test_spends_exactly_the_budget_inside_the_box(trace, name, preset, budget):
    points = trace(build(name, preset), bowl, BOX, budget)

    assert len(points) == budget
    assert np.all((BOX[:, 0] <= points) & (points <= BOX[:, 1]))


@given(
    st.sampled_from(list(WOLVES)),
    st.lists(st.tuples(st.floats(-1e9, 1e9), st.floats(0, 1e9)), min_size=1, max_size=5),
    st.integers(1, 500),
)
def test_any_box_gives_the_best_point_seen(name, spans, budget):
    box, seen = np.array([(low, low + width) for low, width in spans]), []

    def recorded(pack):
        seen.extend(bowl(pack))
        return bowl(pack)

    found = wolfid.minimize(recorded, box, optimizer=name, budget=budget, vectorized=True)

    assert found.nfev == len(seen) == budget
    assert found.fun == min(seen) == bowl(found.x)
    assert np.all((box[:, 0] <= found.x) & (found.x <= box[:, 1]))


@every_optimizer
def test_a_seed_fixes_the_run_and_leaves_the_global_stream_alone(trace, name):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    first, again, other = (trace(name, bowl, BOX, 300, seed) for seed in (0, 0, 1))

    assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


@every_optimizer
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e200, 1e308])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_nan_is_never_the_answer(name, bad):
    found = wolfid.minimize(
        lambda x: bad if x[0] > -0.5 else bowl(x) - 9, [(-1, 1)] * 2, optimizer=name, budget=400
    )

    assert found.x[0] <= -0.5
    assert found.fun == bowl(found.x) - 9


@every_variant
def test_ends_on_a_plain_and_on_a_function_with_no_values(name, preset):
    options = {"bounds": [(-1, 1)] * 3, "optimizer": build(name, preset), "budget": 400}

    assert wolfid.minimize(lambda x: 1.0, **options).nfev == 400
    with pytest.raises(ObjectiveError, match="None of the 400 evaluations"):
        wolfid.minimize(lambda x: np.nan, **options)


def test_runners_stop_without_the_cap_or_the_near_distance():
    endless = WPA2013(pack_size=10, iterations=5, step=0.01, near=0, calling_steps=10**9)

    assert wolfid.minimize(bowl, [(-9, 9)] * 4, optimizer=endless, budget=10**5).nfev < 10**4


@every_optimizer
@pytest.mark.parametrize("dimension", [1, 3])
def test_defaults_find_an_optimum_in_a_small_box_far_from_zero(name, dimension):
    def cost(pack):
        return bowl((pack - 5000) * 100)

    box = [(5000, 5000.01)] * dimension
    found = wolfid.minimize(cost, box, optimizer=name, budget=3000, vectorized=True)

    assert found.fun < (2e-2 if name in ("random", "dgwo") else 2e-3)


@pytest.mark.parametrize("name", WOLVES)
def test_defaults_do_not_depend_on_the_place_or_the_units_of_the_box(trace, name):
    low, width = np.array([100.0, -7.0]), np.array([0.01, 300.0])
    unit = trace(name, bowl, [(0, 1)] * 2, 120)
    moved = trace(name, lambda x: bowl((x - low) / width), np.c_[low, low + width], 120)

    assert_allclose((moved - low) / width, unit, atol=1e-6)


@every_optimizer
def test_the_users_error_arrives_unchanged_even_in_a_thread(name):
    calls = iter(range(60))

    def failing(x):
        if next(calls, None) is None:
            raise ValueError("mine")
        return bowl(x)

    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match=r"^mine$"):
        pool.submit(wolfid.minimize, failing, BOX, optimizer=name, budget=500).result()


@every_variant
def test_settings_are_json_that_builds_the_same_optimizer(name, preset):
    optimizer = build(name, preset)
    settings = json.loads(json.dumps(settings_of(optimizer), allow_nan=False))

    assert build(name_of(optimizer), None, settings) == optimizer


@pytest.mark.parametrize(("name", "library"), [("cmaes", "cma"), ("pso", "niapy")])
def test_a_missing_library_is_named_with_its_install_command(monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)

    with pytest.raises(MissingExtraError, match=rf'{library}.*pip install ".\[baselines\]"'):
        build(name)


def test_wolf_search_holds_on_to_nothing_when_the_budget_stops_it():
    search = Search(bowl, *BOX.T, budget=50, rng=np.random.default_rng(0))
    before = sys.getrefcount(search.rng)
    spend(WSA(), search)
    after = sys.getrefcount(search.rng)

    assert after == before
