"""Records from which the requested model cannot be identified at all."""

import numpy as np

from wolfid.errors import SignalError
from wolfid.identification.options import Options
from wolfid.identification.record import Record

_FEWEST_SAMPLES = 8
# Squares of smaller changes would underflow.
_SMALLEST = 1e-100


def require_usable(record: Record, options: Options) -> None:
    _require_samples(record, options)
    known = record.output[record.valid]
    if not np.ptp(known) > _SMALLEST:
        raise SignalError(
            f"The output never changes from {known[0]:g}, so there is nothing to identify. "
            "Check that the right channel was chosen."
        )
    moves = np.ptp(record.inputs, axis=1) > _SMALLEST
    if record.skipped and not moves.any():
        raise SignalError(
            f"The input stays at {record.inputs[0, 0]:g} throughout the range, so its effect "
            "cannot be found. Start the range before the input changes."
        )
    for name, u, does_move in zip(record.labels.inputs, record.inputs, moves, strict=True):
        if not does_move and (len(moves) > 1 or abs(u[0]) <= _SMALLEST):
            raise SignalError(
                f"The input '{name}' never changes from {u[0]:g}, so its effect cannot be found. "
                + ("Leave it out." if len(moves) > 1 else "Choose the channel that was driven.")
            )


def _require_samples(record: Record, options: Options) -> None:
    request = options.request
    poles, taps, delay = request.poles or 0, (request.zeros or 0) + 1, max(request.delays or [0])
    has_offset = options.offset == "auto"
    states = len(record.runs) * max(poles, taps - 1) * (options.initial == "auto" or has_offset)
    baseline = 2 * len(record.runs) if options.detrend else has_offset
    needed = poles + len(record.inputs) * taps + states + baseline + 1
    if request.structure is None:
        needed = max(needed, _FEWEST_SAMPLES)
    usable = sum(int(np.count_nonzero(record.valid[run][delay:])) for run in record.runs)
    if usable < needed:
        after = f" after the delay of {delay:,}" if delay else ""
        raise SignalError(
            f"The output has {usable:,} samples{after}, and this model needs at least {needed}. "
            "Use a longer record, or fewer poles and zeros" + (", or less delay." if delay else ".")
        )
