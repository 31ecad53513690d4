"""Exports of integrators, unstable models, models with curves and models with several outputs."""

import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import io, signal

from wolfid import Model, WolfidError
from wolfid.exports.formats import export, write
from wolfid.filters.curves import Curve, CurvedModel
from wolfid.filters.figures import INTEGRATOR_POLE
from wolfid.filters.model import UnstableModel
from wolfid.filters.outputs import MultiOutputModel

FIRST = Model([[0, 1], [2, -1]], [1, -0.9, 0.4], delay=[0, 5], input_offset=1, output_offset=3)
SECOND = Model([[1], [-1]], [1, -0.5], delay=2, output_offset=-1)
UNSTABLE = UnstableModel([[0, 1], [1, 0]], np.poly([1.01, 1, 0.3]), delay=1, input_offset=0.2)
CURVED = CurvedModel(
    FIRST,
    input_curves=[None, Curve([-1, -0.2, 0.3, 1], [-1, 0, 0, 1])],
    output_curve=Curve([0, 2, 3], [0, 2, 2.1]),
)
LINEAR = MultiOutputModel([FIRST, SECOND])
MODELS = {
    "integrator": Model([[0, 1], [0, 2]], np.poly([INTEGRATOR_POLE, 0.9])),
    "unstable": UNSTABLE,
    "curved": CURVED,
    "outputs": MultiOutputModel([FIRST, UNSTABLE, CURVED]),
}
U = np.random.default_rng(0).normal(size=(300, 2))

PROGRAM = """
#include "plant.h"
int main(void) {{
    static plant_state state;
    double u[2], out;
    {real} y[{count}];
    int i;
    plant_init(&state);
    while (fread(u, sizeof u, 1, stdin) == 1) {{
        {call};
        for (i = 0; i < {count}; ++i) {{ out = y[i]; fwrite(&out, sizeof out, 1, stdout); }}
    }}
    return 0;
}}
"""


def assert_simulates_like(model, found, tolerance):
    expected = model.simulate(U).reshape(len(U), -1)
    scale = np.abs(expected).max(axis=0)
    assert_allclose(np.reshape(found, expected.shape) / scale, expected / scale, atol=tolerance)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(("real", "tolerance"), [("float", 1e-4), ("double", 1e-10)])
def test_c(name, real, tolerance, run_c, tmp_path):
    write(export(MODELS[name], "c", name="plant", double=real == "double"), tmp_path / "plant.h")
    step = f"plant_step(&state, ({real})u[0], ({real})u[1]"
    count, call = (3, f"{step}, y)") if name == "outputs" else (1, f"y[0] = {step})")

    found = run_c(PROGRAM.format(real=real, count=count, call=call), U)
    assert_simulates_like(MODELS[name], found, tolerance)


@pytest.mark.parametrize("name", MODELS)
def test_python(name, tmp_path):
    write(export(MODELS[name], "python"), tmp_path / "plant.py")
    found = runpy.run_path(tmp_path / "plant.py", run_name="__main__")["simulate"](U)

    assert found.shape == MODELS[name].simulate(U).shape
    assert_simulates_like(MODELS[name], found, 1e-10)


def test_a_float_holds_the_integrator_at_exactly_one():
    exported, tank = export(MODELS["integrator"], "c"), Model([0.1], [1, -INTEGRATOR_POLE])

    assert "-1.0f, 0.0f}" in exported.content
    assert "integrator adds up the rounding" in export(tank, "c").warnings[0]
    assert "The model is unstable" in export(UNSTABLE, "c").content


def filtered(sos, x, delay):
    return np.pad(signal.sosfilt(np.array(sos, order="C"), x), (int(delay), 0))[: len(x)]


def test_mat_file_has_a_cell_per_output(tmp_path):
    write(export(LINEAR, "mat"), tmp_path / "plant.mat")
    saved = io.loadmat(tmp_path / "plant.mat")
    names = ("sos", "delay", "input_offset", "output_offset")

    found = [
        level[0] + sum(map(filtered, cascades, (U - offsets).T, delays))
        for cascades, delays, offsets, level in (
            [saved[name][0, k][0] for name in names] for k in range(2)
        )
    ]
    assert_simulates_like(LINEAR, np.transpose(found), 1e-10)


def test_csv_numbers_the_outputs(tmp_path):
    write(export(LINEAR, "csv"), tmp_path / "plant.csv")
    found = np.zeros((len(U), 2))
    for row in np.genfromtxt(tmp_path / "plant.csv", delimiter=",", names=True):
        x = U[:, int(row["input"]) - 1] - row["input_offset"]
        y = filtered([row.item()[:6]], x, row["delay"]) + row["output_offset"]
        found[:, int(row["output"]) - 1] += y

    assert_simulates_like(LINEAR, found, 1e-10)


def test_cmsis_has_the_arrays_of_each_output(run_c, tmp_path):
    write(export(LINEAR, "cmsis", name="plant"), tmp_path / "plant.h")
    source = """
    #include "plant.h"
    int main(void) {
        const double found[] = {plant_y2_u2_coeffs[0], plant_y2_u2_coeffs[3],
            PLANT_Y1_U2_NUM_STAGES, PLANT_Y1_OUTPUT_OFFSET, PLANT_Y2_OUTPUT_OFFSET};
        return fwrite(found, sizeof found, 1, stdout) != 1;
    }
    """
    assert run_c(source).tolist() == [-1, 0.5, 4, 3, -1]


@pytest.mark.parametrize("to", ["cmsis", "mat", "csv"])
@pytest.mark.parametrize(
    ("name", "message"),
    [("unstable", "is not stable"), ("curved", "static curve"), ("outputs", "Output 2 is not")],
)
def test_other_formats_refuse(name, message, to):
    with pytest.raises(WolfidError, match=f"{message}.* --to c or --to python"):
        export(MODELS[name], to)
