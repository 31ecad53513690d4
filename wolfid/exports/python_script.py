"""A Python file that runs the model with SciPy alone."""

from wolfid.exports.export import Export, summary
from wolfid.filters.model import Model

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


def python_script(model: Model) -> Export:
    is_single = len(model.branches) == 1
    lines = [
        '"""Import `simulate` from this file, or run it to see a step response."""',
        "",
        *(f"# {line}" for line in summary(model)),
        "",
        "import numpy as np",
        "from scipy.signal import sosfilt",
        "",
        f"FS = {model.fs!r}  # hertz",
        f"DELAY = {model.delay!r}  # samples",
        f"INPUT_OFFSET = {model.input_offset!r}",
        f"OUTPUT_OFFSET = {model.output_offset!r}",
        "# A row is b0, b1, b2, 1, a1, a2. The sections exclude the delay.",
        "SOS = [",
    ]
    for branch in model.branches:
        rows = [f"    {row}," for row in branch.sos.tolist()]
        lines += rows if is_single else ["    [", *(f"    {row}" for row in rows), "    ],"]
    return Export("\n".join([*lines, "]", "", "", _ONE_INPUT if is_single else _SEVERAL_INPUTS]))
