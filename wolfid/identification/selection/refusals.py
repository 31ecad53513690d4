"""Data from which the requested model cannot be identified at all."""

import numpy as np

from wolfid.errors import OptionError, SignalError
from wolfid.identification.data.data import SMALLEST
from wolfid.identification.data.record import Record
from wolfid.identification.data.response import Response
from wolfid.identification.options import Options

_FEWEST_SAMPLES, _FEWEST_MEASUREMENTS = 8, 4


def require_usable_record(record: Record, options: Options) -> None:
    _require_samples(record, options)
    known = record.output[record.valid]
    if not np.ptp(known) > SMALLEST:
        raise SignalError(
            f"The output never changes from {known[0]:g}, so there is nothing to identify. "
            "Check that the right channel was chosen."
        )
    moves = np.ptp(record.inputs, axis=1) > SMALLEST
    if record.skipped and not moves.any():
        raise SignalError(
            f"The input stays at {record.inputs[0, 0]:g} throughout the range, so its effect "
            "cannot be found. Start the range before the input changes."
        )
    for name, u, does_move in zip(record.labels.inputs, record.inputs, moves, strict=True):
        if not does_move and (len(moves) > 1 or abs(u[0]) <= SMALLEST):
            raise SignalError(
                f"The input '{name}' never changes from {u[0]:g}, so its effect cannot be found. "
                + ("Leave it out." if len(moves) > 1 else "Choose the channel that was driven.")
            )


def _require_samples(record: Record, options: Options) -> None:
    poles, taps, delay = options.poles or 0, (options.zeros or 0) + 1, max(options.delays or [0])
    has_offset = options.offset == "auto"
    states = len(record.runs) * max(poles, taps - 1) * (options.initial == "auto" or has_offset)
    baseline = 2 * len(record.runs) if options.detrend else has_offset
    needed = poles + len(record.inputs) * taps + states + baseline + 1
    if options.structure is None:
        needed = max(needed, _FEWEST_SAMPLES)
    usable = sum(int(np.count_nonzero(record.valid[run][delay:])) for run in record.runs)
    if usable < needed:
        after = f" after the delay of {delay:,}" if delay else ""
        fewer = ", or fewer poles and zeros" if options.poles or options.zeros else ""
        raise SignalError(
            f"The output has {usable:,} samples{after}, and this model needs at least {needed}. "
            f"Use a longer record{fewer}" + (", or less delay." if delay else ".")
        )


def require_usable_response(response: Response, options: Options) -> None:
    needed = (options.poles or 0) + (options.zeros or 0) + 1
    if response.count < max(needed, _FEWEST_MEASUREMENTS):
        raise SignalError(
            f"There are {len(response.frequencies)} frequencies to fit, too few for {needed} "
            "coefficients. Widen the band, or use fewer poles and zeros."
        )
    if response.is_analogue and any(options.delays or ()):
        raise OptionError(
            "A delay counts samples, which an analogue response does not have. Leave it out to "
            "have the dead time found, give 0 for none, or give a sample rate."
        )
    if not response.has_phase and any(options.delays or ()):
        raise OptionError("Magnitudes alone say nothing of a delay. Leave it out, or give phases.")
