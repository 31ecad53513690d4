"""The model's numbers alone: as MATLAB variables, or as a table of sections."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from wolfid.exports.export import Export, linear_outputs, summary
from wolfid.filters import precision
from wolfid.filters.model import Model
from wolfid.filters.outputs import AnyModel


def mat_file(model: AnyModel) -> Export:
    """Every number is a double, because MATLAB's integers round whatever they touch."""
    from scipy.io import savemat

    outputs = linear_outputs(model, "mat")
    each = [_variables(one) for one in outputs]
    variables = {
        **{name: _cells([one[name] for one in each]) for name in each[0]},
        "fs": model.fs or np.nan,
        "Ts": 1 / model.fs if model.fs else -1.0,
        # SciPy and MATLAB count characters beyond ASCII differently.
        "about": "\n".join(summary(model)).encode("ascii", "backslashreplace").decode(),
    }
    file = io.BytesIO()
    savemat(file, variables, oned_as="row")
    holds = all(map(precision.coefficients_hold, outputs))
    return Export(file.getvalue(), () if holds else (precision.COEFFICIENTS_WARNING,))


def _variables(model: Model) -> dict[str, Any]:
    return {
        "b": model.b,
        "a": model.a,
        "sos": _cells([branch.runnable_sos for branch in model.branches]),
        "delay": np.array(model.delay, dtype=np.float64),
        "input_offset": np.array(model.input_offset),
        "output_offset": model.output_offset,
    }


def _cells(values: Sequence[Any]) -> Any:
    """Return a cell array, or the value itself if there is only one."""
    cells = np.empty(len(values), dtype=object)
    for k, value in enumerate(values):
        cells[k] = value
    return cells[0] if len(cells) == 1 else cells


def sections_csv(model: AnyModel) -> Export:
    """A row is one stage: subtract input_offset, delay, filter, add output_offset.

    The delay and offsets are columns rather than comments, which readers skip.
    """
    outputs = linear_outputs(model, "csv")
    rows = [
        row | ({"output": number} if len(outputs) > 1 else {})
        for number, one in enumerate(outputs, start=1)
        for row in _stages(one)
    ]
    lines = [",".join(rows[0]), *(",".join(map(repr, row.values())) for row in rows)]
    return Export("\n".join(lines) + "\n")


def _stages(model: Model) -> list[dict[str, float]]:
    rows = [
        {
            **dict(zip(("b0", "b1", "b2", "a0", "a1", "a2"), section, strict=True)),
            "delay": branch.delay if k == 0 else 0,
            "input_offset": branch.input_offset if k == 0 else 0,
            "output_offset": 0,
            **({"fs": model.fs} if model.fs else {}),
            **({"input": number} if len(model.branches) > 1 else {}),
        }
        for number, branch in enumerate(model.branches, start=1)
        for k, section in enumerate(branch.runnable_sos.tolist())
    ]
    rows[-1]["output_offset"] = model.output_offset
    return rows
