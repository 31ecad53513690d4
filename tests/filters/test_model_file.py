import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from wolfid import Model, WolfidError, load
from wolfid.exports.formats import FORMATS, export
from wolfid.filters.describing import difference_equation
from wolfid.filters.figures import engineering_figures

STORED = Path(__file__).with_name("format-1.json")
CONTENT = json.loads(STORED.read_text())

NUMBERS = st.floats() | st.integers() | st.sampled_from([0, 1, 0.5, 1e308, 5e-324, 10**400])
VALUES = st.lists(NUMBERS) | st.recursive(
    NUMBERS | st.none() | st.booleans() | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["inputs", "output"]), inner),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("models") / "model.json"


def test_stored_format_1_file_gives_its_known_output():
    model = load(STORED)
    impulse_response = np.array([0, 0, 0, 0.5, 0.625, 0.40625, 0.2265625])

    assert (model.fs, model.provenance["output"]) == (12.5, "flow")
    np.testing.assert_array_equal(model.simulate([2, 1, 1, 1, 1, 1, 1]), impulse_response - 3)


def test_round_trip_is_exact(scratch):
    sos = signal.ellip(8, 1, 60, 200, fs=48000, output="sos")
    narrow = Model(*signal.sos2tf(sos), sos=sos, fs=48000, provenance={"output": "Höhe\ud800"})
    for model in (narrow, Model([[1, 1 / 3], [0, 3]], [1, -0.1], delay=[2, 0], input_offset=0.7)):
        model.save(scratch)

        assert load(scratch).to_dict() == model.to_dict() == json.loads(scratch.read_text())


def test_numpy_values_in_the_provenance_are_saved_as_plain_ones(scratch):
    Model([1], [1], provenance={"seed": np.int64(3), "range": np.arange(2)}).save(scratch)

    assert load(scratch).provenance == {"seed": 3, "range": [0, 1]}


def test_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(path, text, **options):
        path.write_bytes(text[:10].encode())
        raise OSError(28, "No space left on device")

    load(STORED).save(tmp_path / "model.json")
    with pytest.raises(WolfidError, match="plain JSON"):
        Model([1], [1], provenance={"when": object()}).save(tmp_path / "model.json")
    monkeypatch.setattr(Path, "write_text", fill_the_disk)
    with pytest.raises(WolfidError, match="No space left"):
        Model([1], [1]).save(tmp_path / "model.json")

    assert [json.loads(path.read_text()) for path in tmp_path.iterdir()] == [CONTENT]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 3}', "has format 3, but this wolfid reads up to format 2"),
        ('{"format": 2, "kind": "neural"}', "kind 'neural' is unknown"),
        ('{"format": 1, "b": [1], "a": [1, -2], "delay": 0}', "not stable"),
        ('{"format": true}', "not a wolfid model"),
        ("[]", "not a wolfid model"),
        ("u,y\n1,2\n", "not valid JSON"),
        pytest.param("[" * 100_000, "not valid JSON", id="nested"),
        ('{"format": 1, "b": [1]}', "lacks a, delay"),
        (json.dumps(CONTENT | {"b": [0, 0.6, 0.25]}), "leave sos out"),
    ],
)
def test_faults_are_named(text, message, scratch):
    scratch.write_text(text)

    with pytest.raises(WolfidError, match=message):
        load(scratch)


def test_missing_file_and_folder(tmp_path):
    for path in (tmp_path / "absent.json", tmp_path):
        with pytest.raises(WolfidError, match="Cannot read"):
            load(path)


def assert_refused_or_usable(path):
    try:
        model = load(path)
    except WolfidError:
        return
    rest = np.zeros((3, len(model.branches))) + model.input_offset
    assert np.all(model.simulate(rest) == model.output_offset)
    assert difference_equation(model)
    assert len(engineering_figures(model).dc_gains) == len(model.branches)
    for to in FORMATS:
        with suppress(WolfidError):
            assert export(model, to, double=True).content


@settings(max_examples=300)
@given(st.sampled_from(list(CONTENT)), VALUES, st.booleans())
def test_mangled_fields_raise_only_wolfid_errors(scratch, field, value, keep_sections):
    content = {name: v for name, v in CONTENT.items() if keep_sections or name != "sos"}
    scratch.write_text(json.dumps(content | {field: value}))

    assert_refused_or_usable(scratch)


@settings(max_examples=150)
@given(
    st.integers(0, 300),
    st.integers(0, 4),
    st.binary(max_size=4) | st.text("09e-,[]").map(str.encode),
)
def test_mangled_bytes_raise_only_wolfid_errors(scratch, start, cut, inserted):
    data = STORED.read_bytes()
    scratch.write_bytes(data[:start] + inserted + data[start + cut :])

    assert_refused_or_usable(scratch)


@pytest.mark.parametrize("pole", [2e-311, 1 - 2**-52, -1 + 2**-52])
def test_poles_at_the_limits_of_floating_point(pole, scratch):
    Model([0, 0, 0, 1], [1, -pole]).save(scratch)

    assert_refused_or_usable(scratch)
