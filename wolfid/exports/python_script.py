"""A Python file that runs the model with SciPy alone."""

from pprint import pformat
from typing import Any

from wolfid.exports.export import Export, summary
from wolfid.filters.curves import CurvedModel, with_curves
from wolfid.filters.model import LinearModel
from wolfid.filters.outputs import AnyModel, outputs_of

_ROWS = "# A row is b0, b1, b2, 1, a1, a2. The sections exclude the delay."

_ONE_INPUT = '''\
def simulate(u):
    """Return the output for a sequence of input samples, starting at rest."""
    filtered = sosfilt(SOS, np.asarray(u, dtype=float) - INPUT_OFFSET)
    return OUTPUT_OFFSET + np.concatenate([np.zeros(DELAY), filtered])[: len(filtered)]


if __name__ == "__main__":
    print("After a unit step and the delay:")
    print(simulate(np.full(DELAY + 20, INPUT_OFFSET + 1))[DELAY:])
'''

_SEVERAL_INPUTS = '''\
def simulate(u):
    """Return the output for inputs of shape (samples, inputs), starting at rest."""
    u = np.asarray(u, dtype=float)
    y = np.full(len(u), OUTPUT_OFFSET)
    for column, sos, delay, offset in zip(u.T, SOS, DELAY, INPUT_OFFSET, strict=True):
        y += np.concatenate([np.zeros(delay), sosfilt(sos, column - offset)])[: len(u)]
    return y


if __name__ == "__main__":
    print("After a unit step of every input and the shortest delay:")
    print(simulate(np.ones((min(DELAY) + 20, 1)) + INPUT_OFFSET)[min(DELAY) :])
'''

_GENERAL = '''\
def bend(curve, values):
    """Follow straight lines through the knots, continued beyond the first and the last."""
    if curve is None:
        return values
    x, y = np.array(curve["x"]), np.array(curve["y"])
    at = np.searchsorted(x[1:-1], values, side="right")
    return y[at] + (np.diff(y) / np.diff(x))[at] * (values - x[at])


def simulate(u):
    """Take inputs of shape (samples, inputs), and start at rest. Several outputs are columns."""
    u = np.asarray(u, dtype=float).reshape(len(u), -1)
    columns = []
    for output in OUTPUTS:
        y = np.full(len(u), output["offset"])
        for column, path in zip(u.T, output["inputs"], strict=True):
            filtered = sosfilt(path["sos"], bend(path["curve"], column) - path["offset"])
            y += np.concatenate([np.zeros(path["delay"]), filtered])[: len(u)]
        columns.append(bend(output["curve"], y))
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


if __name__ == "__main__":
    paths = OUTPUTS[0]["inputs"]
    delay = min(path["delay"] for path in paths)
    print("After a unit step of every input and the shortest delay:")
    print(simulate(np.ones((delay + 20, 1)) + [path["offset"] for path in paths])[delay:])
'''


def python_script(model: AnyModel) -> Export:
    lines = [
        '"""Import `simulate` from this file, or run it to see a step response."""',
        "",
        *(f"# {line}" for line in summary(model)),
        "",
        "import numpy as np",
        "from scipy.signal import sosfilt",
        "",
        f"FS = {model.fs!r}  # hertz",
    ]
    if isinstance(model, LinearModel):
        code = _ONE_INPUT if model.input_count == 1 else _SEVERAL_INPUTS
        return Export("\n".join([*lines, *_constants(model), "", "", code]))
    outputs = [_output_entry(with_curves(one)) for one in outputs_of(model)]
    lines += [_ROWS, f"OUTPUTS = {pformat(outputs, width=160, compact=True, sort_dicts=False)}"]
    return Export("\n".join([*lines, "", "", _GENERAL]))


def _constants(model: LinearModel) -> list[str]:
    lines = [
        f"DELAY = {model.delay!r}  # samples",
        f"INPUT_OFFSET = {model.input_offset!r}",
        f"OUTPUT_OFFSET = {model.output_offset!r}",
        _ROWS,
        "SOS = [",
    ]
    for branch in model.branches:
        rows = [f"    {row}," for row in branch.runnable_sos.tolist()]
        is_single = model.input_count == 1
        lines += rows if is_single else ["    [", *(f"    {row}" for row in rows), "    ],"]
    return [*lines, "]"]


def _output_entry(model: CurvedModel) -> dict[str, Any]:
    inputs = [
        {
            "curve": curve and curve.to_dict(),
            "offset": branch.input_offset,
            "delay": branch.delay,
            "sos": branch.runnable_sos.tolist(),
        }
        for curve, branch in zip(model.input_curves, model.linear.branches, strict=True)
    ]
    curve = model.output_curve and model.output_curve.to_dict()
    return {"inputs": inputs, "offset": model.linear.output_offset, "curve": curve}
