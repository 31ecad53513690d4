"""Unstable models, models with curves and models with several outputs."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from wolfid import Model, WolfidError, load
from wolfid.exports.formats import export
from wolfid.files.protecting import MODEL, check_target
from wolfid.filters.curves import Curve, CurvedModel
from wolfid.filters.describing import difference_equation, output_names
from wolfid.filters.figures import engineering_figures
from wolfid.filters.model import UnstableModel
from wolfid.filters.outputs import MultiOutputModel

STORED = Path(__file__).with_name("format-2")
PULSE = [2, 1, 1, 1, 1]
LEVEL, ANGLE, FLOW = [1, 1.5, 1.25, 1.125, 1.0625], [-3, -3, -2.5, -2, -1], [2, 3.25, 3, 2.5, 2.25]


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("unstable", UnstableModel, ANGLE),
        ("curved", CurvedModel, FLOW),
        ("outputs", MultiOutputModel, np.transpose([LEVEL, ANGLE, FLOW])),
    ],
)
def test_stored_files_give_their_known_output_and_save_unchanged(name, kind, expected, tmp_path):
    model = load(STORED / f"{name}.json")
    model.save(tmp_path / "again.json")

    assert (type(model), model.fs, isinstance(model, Model)) == (kind, 12.5, False)
    assert_array_equal(model.simulate(PULSE), expected)
    assert (tmp_path / "again.json").read_text() == (STORED / f"{name}.json").read_text()
    assert model.replace(provenance={"note": 1}).provenance == {"note": 1}
    assert model.replace(fs=3).fs == 3
    assert repr(model).startswith(f"{kind.__name__}(")


def places(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*path, key))


@settings(max_examples=150)
@given(
    st.sampled_from(list(places(json.loads((STORED / "outputs.json").read_text())))[1:]),
    st.sampled_from([None, [], {}, [[]], [None], "outputs", "curved", 0, 2, -1, 1e308, 1e-300]),
)
def test_mangled_files_raise_only_wolfid_errors(tmp_path_factory, path, value):
    content = holder = json.loads((STORED / "outputs.json").read_text())
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    file = tmp_path_factory.getbasetemp() / "mangled.json"
    file.write_text(json.dumps(content))

    with suppress(WolfidError):
        model = load(file)
        assert model.simulate(PULSE).shape == (5, len(model.outputs))
        assert "_step" in export(model, "c", double=True).content


@pytest.mark.parametrize(("radius", "angle"), [(1.05, 0.3), (1.0, 1.0), (3.0, 2.0)])
def test_growing_and_undamped_oscillations(radius, angle):
    a = np.convolve([1, -2 * radius * np.cos(angle), radius**2], [1, -0.5])
    model, n = UnstableModel([1, -0.5], a, fs=10), np.arange(30)
    mode = engineering_figures(model).modes[0]

    ringing = radius**n * np.sin((n + 1) * angle) / np.sin(angle)
    assert_allclose(model.simulate(n == 0), ringing, rtol=1e-9)
    assert mode.grows == (radius > 1)
    assert 1 / mode.time_constant == pytest.approx(-10 * np.log(radius), abs=1e-9)
    assert mode.damping == pytest.approx(-np.log(radius) / np.hypot(np.log(radius), angle))
    assert difference_equation(model).startswith("y[n]")


@pytest.mark.parametrize("den", [[1, -2], [1, 0, -9], [1, 0, 0], [1, 0, 4], [1, 2, 0, 0]])
@pytest.mark.parametrize("method", ["zoh", "tustin"])
def test_unstable_plants_return_to_continuous_time(den, method):
    b, a, _ = signal.cont2discrete(([3], den), 0.1, method=method)
    plant = UnstableModel(b[0], a, fs=10).to_continuous(method)
    s = 1j * np.array([0.1, 1, 5])

    found = np.polyval(plant.num, s) / np.polyval(plant.den, s) * np.exp(-s * plant.dead_time)
    assert_allclose(found, 3 / np.polyval(den, s), rtol=1e-5)


def test_curve_follows_its_knots_and_continues_its_ends():
    curve = Curve([-1, 0, 2], [-3, 0, 1])

    assert_array_equal(curve([-2, -1, 0, 1, 4]), [-6, -3, 0, 0.5, 2])
    assert_array_equal(curve.slope([[-5, -0.5], [0, 9]]), [[3, 3], [0.5, 0.5]])


def test_curves_go_around_the_filter_and_its_offsets():
    linear = Model([[0, 1], [2, 0]], [1, -0.5], input_offset=[1, 0], output_offset=2)
    rectifier = Curve([-1, 0, 1], [1, 0, 1])
    model = CurvedModel(linear, input_curves=[rectifier, None], output_curve=rectifier)
    u = np.random.default_rng(0).normal(size=(50, 2))

    inner = signal.lfilter([0, 1], [1, -0.5], abs(u[:, 0]) - 1)
    assert_allclose(model.simulate(u), abs(2 + inner + signal.lfilter([2], [1, -0.5], u[:, 1])))
    assert difference_equation(model).endswith(
        "where u1 = curve(input 1) - 1, u2 = input 2 and output = curve(y + 2)"
    )
    assert engineering_figures(model).dc_gains == (2, 4)


def test_shared_poles_are_listed_once_and_repeated_ones_stay():
    roots = [[0.5, 0.5, 0.9], [0.9, 0.5, -0.2], [0.95]]
    model = MultiOutputModel([Model([1], np.poly(poles)) for poles in roots])

    assert_allclose(model.poles, [0.95, 0.9, 0.5, 0.5, -0.2], atol=1e-6)
    assert output_names(load(STORED / "outputs.json")) == ["level", "angle", "flow"]


def test_several_outputs_as_one_state_space():
    model = MultiOutputModel(
        [
            Model([[0, 1], [2, 1]], [1, -0.5], delay=[2, 0], fs=5),
            UnstableModel([[1, 0], [0, 3]], [1, -1.01], delay=1, fs=5),
        ]
    )
    u = np.random.default_rng(0).normal(size=(40, 2))

    assert_allclose(signal.dlsim(model.to_scipy(), u)[1], model.simulate(u), atol=1e-12)
    control = pytest.importorskip("control")
    response = control.forced_response(model.to_control(), inputs=u.T)
    assert_allclose(response.outputs.T, model.simulate(u), atol=1e-12)


ONE = Model([1], [1])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Curve([0, 0], [1, 2]), "must increase"),
        (lambda: Curve([0], [1]), "at least two"),
        (lambda: CurvedModel(ONE, input_curves=[None, None]), "has 1 input"),
        (lambda: CurvedModel(ONE, output_curve=abs), "must be a Curve"),
        (lambda: CurvedModel(ONE).to_scipy(), r"model\.linear\.to_scipy"),
        (lambda: MultiOutputModel([]), "must list models"),
        (lambda: MultiOutputModel([ONE, ONE.replace(fs=2)]), "output 2 takes 1 input at 2 Hz"),
        (lambda: load(STORED / "outputs.json").to_control(), "Output 3 has a static curve"),
        (lambda: UnstableModel([1], [1, 1], fs=1).to_continuous("tustin"), "pole at -1"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(WolfidError, match=message):
        build()


def test_simulate_writes_a_named_column_per_output(cli, tmp_path):
    (tmp_path / "in.csv").write_text("other,valve\n" + "".join(f"7,{u}\n" for u in PULSE))
    result = cli("simulate", STORED / "outputs.json", tmp_path / "in.csv")
    header, *rows = result.stdout.splitlines()

    assert header == "time (s),simulated level,simulated angle,simulated flow"
    assert_array_equal(np.loadtxt(rows, delimiter=",").T[1:], [LEVEL, ANGLE, FLOW])
    assert "unstable" in result.stderr


def test_generate_writes_every_output_and_refuses_an_overflow(cli):
    short, long = (cli("generate", STORED / "outputs.json", "--length", n) for n in (20, 2000))

    assert "time (s),u,y1,y2,y3\n" in short.stdout
    assert (long.exit_code, long.stdout) == (1, "")
    assert "overflows at sample 1,0" in long.stderr


@pytest.mark.parametrize("name", ["unstable", "curved", "outputs"])
def test_commands_know_the_file_as_a_model(name, cli):
    check_target(STORED / f"{name}.json", MODEL)

    assert f"{name}_step(" in cli("export", STORED / f"{name}.json", "--to", "c").stdout
