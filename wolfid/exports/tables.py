"""The model's numbers alone: as MATLAB variables, or as a table of sections."""

import io

import numpy as np

from wolfid.exports.export import Export, summary
from wolfid.filters import precision
from wolfid.filters.model import Model


def mat_file(model: Model) -> Export:
    """Every number is a double, because MATLAB's integers round whatever they touch."""
    from scipy.io import savemat

    cells = np.empty(len(model.branches), dtype=object)
    for k, branch in enumerate(model.branches):
        cells[k] = branch.sos
    variables = {
        "b": model.b,
        "a": model.a,
        "sos": cells[0] if len(cells) == 1 else cells,
        "delay": np.array(model.delay, dtype=np.float64),
        "fs": model.fs or np.nan,
        "Ts": 1 / model.fs if model.fs else -1.0,
        "input_offset": np.array(model.input_offset),
        "output_offset": model.output_offset,
        # SciPy and MATLAB count characters beyond ASCII differently.
        "about": "\n".join(summary(model)).encode("ascii", "backslashreplace").decode(),
    }
    file = io.BytesIO()
    savemat(file, variables, oned_as="row")
    holds = precision.coefficients_hold(model)
    return Export(file.getvalue(), () if holds else (precision.COEFFICIENTS_WARNING,))


def sections_csv(model: Model) -> Export:
    """A row is one stage: subtract input_offset, delay, filter, add output_offset.

    The delay and offsets are columns rather than comments, which readers skip.
    """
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
        for k, section in enumerate(branch.sos.tolist())
    ]
    rows[-1]["output_offset"] = model.output_offset
    lines = [",".join(rows[0]), *(",".join(map(repr, row.values())) for row in rows)]
    return Export("\n".join(lines) + "\n")
