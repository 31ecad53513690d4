"""What programs written against a release rely on. Entries may be added, never removed."""

import inspect
import json
from operator import attrgetter

import numpy as np
import pytest
from scipy import signal

import wolfid

ARGUMENTS = {
    "identify": "u y poles zeros delay fs offset initial holdout validation range detrend decimate "
    "optimizer method effort seed labels progress",
    "fit_response": "frequencies response poles zeros delay fs weights band optimizer effort seed "
    "labels progress",
    "validate": "model u y fs initial range detrend decimate",
    "Labels": "inputs input_units output output_unit source",
    "Model": "b a sos delay fs input_offset output_offset provenance",
}
SCORE = "fit_percent mse fit_from_rest samples initial detrended simulated counted to_dict"
CORRELATION = "lags values band exceeds"
OF_ANY_RESULT = {
    "": "model mse fit_percent warnings verdict figures uncertainty candidates stages history "
    "plot report to_dict",
    "verdict": "grade headline text",
    "figures": "dc_gains dead_times modes time_unit frequency_unit",
    "uncertainty": "b a poles dc_gain band to_dict",
    "model": "b a sos delay fs input_offset output_offset provenance poles zeros dc_gain branches "
    "simulate save to_dict replace to_scipy to_control to_continuous",
}
OF_SCORED = {
    "": "fit residuals verdict warnings fit_percent mse to_dict",
    "fit": SCORE,
    "residuals": "is_white follows_input leads_input echo is_exact autocorrelation inputs whitened "
    "to_dict",
    "residuals.autocorrelation": CORRELATION,
}
SCORE_KEYS = "fit_percent mse fit_from_rest samples initial detrended"
KEYS_OF_ANY_RESULT = {
    "": "model mse fit_percent warnings verdict figures standard_errors candidates stages",
    "model": "format b a sos delay fs input_offset output_offset provenance",
    "model/provenance": "version options seed fit_percent mse samples",
    "model/provenance/options": "poles zeros delay optimizer optimizer_settings effort",
    "verdict": "grade text",
    "figures": "dc_gains dead_times modes time_unit frequency_unit",
    "figures/modes/0": "pole time_constant natural_frequency damping",
    "standard_errors": "b a poles dc_gain",
    "candidates/0": "poles zeros delay error",
    "stages/0": "name evaluations mse",
}
KEYS_OF_SCORED = {
    "": "mse fit_percent warnings verdict fit residuals",
    "fit": SCORE_KEYS,
    "residuals": "is_white follows_input leads_input",
}
READING_FLAGS = "--input --output --fs --time"
RECORD_FLAGS = f"{READING_FLAGS} --json --initial --range --detrend --decimate"
SEARCH_FLAGS = (
    "--poles --zeros --delay --offset --holdout --optimizer --preset --set --effort --seed"
)
FLAGS = {
    "identify": f"{RECORD_FLAGS} {SEARCH_FLAGS} --save --report --plot --validate --impulse "
    "--response --band --relative --method --weights",
    "validate": RECORD_FLAGS,
    "batch": f"{RECORD_FLAGS} {SEARCH_FLAGS} --out --jobs",
}


@pytest.fixture(scope="module")
def record():
    u, noise = np.random.default_rng(0).normal(size=(2, 400))
    return u, signal.lfilter([0, 0.5], [1, -0.8], u) + 0.05 * noise


def missing_attributes(result, *tables):
    return [
        f"{path}.{name}"
        for table in tables
        for path, names in table.items()
        for name in names.split()
        if not hasattr(attrgetter(path)(result) if path else result, name)
    ]


def missing_keys(result, *tables):
    missing = []
    for path, names in (entry for table in tables for entry in table.items()):
        part = json.loads(json.dumps(result.to_dict()))
        for step in filter(None, path.split("/")):
            part = part[int(step) if step.isdigit() else step]
        missing += [f"{path}/{name}" for name in names.split() if name not in part]
    return missing


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments(name):
    parameters, released = inspect.signature(getattr(wolfid, name)).parameters, ARGUMENTS[name]
    positional = [p.name for p in parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]

    assert set(released.split()) <= set(parameters)
    assert positional == released.split()[: len(positional)]


def test_what_identify_returns(record):
    result = wolfid.identify(*record, validation=record, holdout="auto")
    own = {"held_out": SCORE, "validation": SCORE}
    own_keys = {
        "held_out": SCORE_KEYS,
        "validation": SCORE_KEYS,
        "model/provenance": SCORE_KEYS,
        "model/provenance/options": "offset initial holdout range detrend decimate method",
    }

    assert missing_attributes(result, OF_ANY_RESULT, OF_SCORED, own) == []
    assert missing_keys(result, KEYS_OF_ANY_RESULT, KEYS_OF_SCORED, own_keys) == []
    assert type(result.model) is wolfid.Model
    assert result.model.to_dict()["format"] == 1
    assert isinstance(result.warnings, list)
    assert result.history.shape[1] == 2
    assert result.fit.simulated.shape == result.fit.counted.shape == (400,)
    assert missing_attributes(result.residuals.inputs[0], {"": CORRELATION}) == []
    assert missing_attributes(result.candidates[0], {"": "poles zeros delay error"}) == []
    assert missing_attributes(result.stages[0], {"": "name evaluations mse"}) == []
    assert [stage.name for stage in result.stages][:2] == ["pack search", "local refinement"]


def test_what_fit_response_returns():
    angles, response = signal.freqz([1, 0.5], [1, -0.9], 64)
    result = wolfid.fit_response(angles, response)
    own_keys = {"model/provenance/options": "weights band"}

    assert missing_attributes(result, OF_ANY_RESULT, {"": "frequencies measured fitted"}) == []
    assert missing_keys(result, KEYS_OF_ANY_RESULT, own_keys) == []
    np.testing.assert_array_equal(result.frequencies, angles)


def test_what_validate_returns(record):
    result = wolfid.validate(wolfid.Model([0, 0.5], [1, -0.8]), *record)
    assert missing_attributes(result, OF_SCORED) + missing_keys(result, KEYS_OF_SCORED) == []


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command):
    from typer.main import get_command

    from wolfid.cli.app import app

    parameters = get_command(app).get_command(None, command).params
    assert set(FLAGS[command].split()) <= {flag for one in parameters for flag in one.opts}
