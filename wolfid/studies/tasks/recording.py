"""The raw-coefficient identification problem of a user's own recording."""

import math

import numpy as np
from numpy.typing import ArrayLike

from wolfid.arrays import Array, as_columns
from wolfid.errors import SignalError
from wolfid.files.signals import Signals
from wolfid.filters.model import Model
from wolfid.studies.store import array_digest
from wolfid.studies.tasks.iir import HALF_WIDTH, Identification, box
from wolfid.studies.tasks.problem import Task
from wolfid.wording import counted


def own_recording(
    record: Signals | tuple[ArrayLike, ArrayLike],
    name: str,
    *,
    poles: int | None = None,
    zeros: int | None = None,
    delay: int | None = None,
) -> Task:
    """Pose the problem. `identify` supplies the offsets, and any structure that is not given."""
    from wolfid.identification.identify import identify

    runs = [(run.u, run.y) for run in record.runs] if isinstance(record, Signals) else [record]
    stretches = [_longest_stretch(*run) for run in runs]
    u, y, _ = max(stretches, key=lambda stretch: len(stretch[1]))
    total = sum(length for *_, length in stretches)
    model = identify(u, y, poles=poles, zeros=zeros, delay=delay, holdout=0).model
    assert isinstance(model, Model)
    structure = {"poles": len(model.a) - 1, "zeros": len(model.b) - 1, "delay": model.delay}

    # Unit variance makes one box suit recordings in any units.
    delayed = np.append(np.zeros(model.delay), u - model.input_offset)[: len(u)]
    u_size, y_size = float(np.std(u) or np.abs(delayed).max()), float(np.std(y))
    start = np.append(model.b * u_size / y_size, model.a[1:])
    half_width = max(HALF_WIDTH, math.ceil(1.25 * np.abs(start).max()))
    shape = (
        f"{counted(structure['poles'], 'pole')}, {counted(structure['zeros'], 'zero')} "
        f"and a delay of {model.delay}"
    )
    problem = Identification(
        name=name,
        about=(
            f"Mean squared error of a model with {shape}, each coefficient within ±{half_width:g}, "
            f"on {len(y):,} samples with offsets removed and scaled to unit variance."
        ),
        bounds=box(half_width, len(start)),
        u=delayed / u_size,
        y=(y - model.output_offset) / y_size,
        zeros=structure["zeros"],
        starts=(start,),
        gain=y_size / u_size,
    )
    notes = []
    if None in (poles, zeros, delay):
        notes.append(f"The structure is {shape}. Choose another with poles, zeros and delay.")
    if len(y) < total:
        notes.append(f"Only the longest unbroken stretch is used: {len(y):,} of {total:,} samples.")
    return Task(
        name=name,
        problems=(problem,),
        settings={"recording": array_digest(u, y), **structure},
        notes=tuple(notes),
    )


def _longest_stretch(u: ArrayLike, y: ArrayLike) -> tuple[Array, Array, int]:
    """Return the longest part without gaps, and the length of the whole."""
    inputs, outputs = as_columns(u, "input"), as_columns(y, "output")
    if inputs.shape[1] != 1 or inputs.shape != outputs.shape:
        raise SignalError(
            "A comparison takes one input and one output of equal length, but their shapes are "
            f"{inputs.shape} and {outputs.shape}. Choose one channel for each."
        )
    edges = [-1, *np.flatnonzero(~np.isfinite(inputs + outputs)), len(inputs)]
    longest = int(np.argmax(np.diff(edges)))
    span = slice(edges[longest] + 1, edges[longest + 1])
    return inputs[span, 0], outputs[span, 0], len(inputs)
