"""Chosen channels as runs: one rate, one length, and inputs without gaps."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.errors import SignalError
from wolfid.files.sampling.recording import Channel
from wolfid.wording import counted

# Rates estimated from two time columns agree no better than this.
_RATE_TOLERANCE = 1e-4
# Channels whose samples lie within this share of a step are as good as simultaneous.
_SLIGHT_SKEW = 0.1


@dataclass(frozen=True, eq=False)
class Run:
    """`u` has shape (samples, inputs) and no gaps.

    `y` has NaN in gaps, and shape (samples,) for one output or (samples, outputs) for several.
    """

    u: Array
    y: Array


def rate_of(channels: list[Channel]) -> float | None:
    rates = [(channel.name, channel.fs) for channel in channels if channel.fs]
    for name, fs in rates[1:]:
        if not math.isclose(fs, rates[0][1], rel_tol=_RATE_TOLERANCE):
            raise SignalError(
                f"The sample rates differ: {rates[0][1]:.10g} Hz for {rates[0][0]} and "
                f"{fs:.10g} Hz for {name}. Resample one to the rate of the other, or pass --fs "
                "if both are really the same."
            )
    return rates[0][1] if rates else None


def aligned(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Cut channels from different files or clocks to the span that they share."""
    skips = [0] * len(channels)
    starts = [channel.start for channel in channels if channel.start is not None]
    if len(starts) == len(channels) and channels[0].fs:
        leads = [(max(starts) - start) * channels[0].fs for start in starts]
        skips = [round(lead) for lead in leads]
        if (skew := max(abs(lead - round(lead)) for lead in leads)) > _SLIGHT_SKEW:
            notes.append(
                f"The channels are sampled {skew:.2g} of a step apart, which counts as delay."
            )
    length = min(len(one.values) - skip for one, skip in zip(channels, skips, strict=True))
    if length < 1:
        raise SignalError(
            f"The channels share no time: they start at {min(starts):g} s and {max(starts):g} s. "
            "If they were recorded together, add --time none and --fs."
        )
    if all(len(channel.values) == length for channel in channels):
        return channels
    sizes = ", ".join(f"{channel.name} has {len(channel.values):,}" for channel in channels)
    if any(skips):
        late = ", ".join(
            f"{one.name} after {start - min(starts):.6g} s"
            for one, start in zip(channels, starts, strict=True)
            if start > min(starts)
        )
        notes.append(
            f"Some channels start late ({late}), so the {length:,} samples that all share in time "
            "are used."
        )
    else:
        notes.append(
            f"The lengths differ ({sizes}), so the {length:,} samples at the start of each "
            "are used."
        )
    return [
        replace(
            channel,
            values=channel.values[skip : skip + length],
            start=max(starts) if any(skips) else channel.start,
            breaks=tuple(at - skip for at in channel.breaks if 0 < at - skip < length),
        )
        for channel, skip in zip(channels, skips, strict=True)
    ]


def record_spans(channels: list[Channel]) -> list[slice]:
    breaks = sorted({at for channel in channels for at in channel.breaks})
    return [slice(*ends) for ends in pairwise([0, *breaks, len(channels[0].values)])]


def runs_of(channels: list[Channel], n_inputs: int, notes: list[str]) -> list[Run]:
    """Return the records of aligned channels, of which the inputs come first."""
    # Beside longer columns, these ones end in empty cells that are no samples at all.
    if all(np.isnan(channel.values[-1]) for channel in channels) and not channels[-1].breaks:
        spare = min(int(np.isnan(channel.values[::-1]).argmin()) for channel in channels)
        channels = [replace(one, values=one.values[: len(one.values) - spare]) for one in channels]
    inputs, outputs = channels[:n_inputs], channels[n_inputs:]
    for output in outputs:
        missing = int(np.isnan(output.values).sum())
        if missing == len(output.values):
            raise SignalError(f"The output {output.name} is empty. Choose another with --output.")
        if missing:
            which = f" {output.name}" if len(outputs) > 1 else ""
            notes.append(
                f"The output{which} lacks {counted(missing, 'sample')}, left out of the fit."
            )
    return [
        Run(filled(inputs, span, notes), side_by_side(outputs, span))
        for span in record_spans(channels)
    ]


def side_by_side(outputs: list[Channel], span: slice) -> Array:
    """Return one output as a vector, and several as columns."""
    columns = [output.values[span] for output in outputs]
    return columns[0] if len(columns) == 1 else np.column_stack(columns)


def filled(inputs: list[Channel], span: slice, notes: list[str]) -> Array:
    """Return the inputs side by side, with their gaps bridged."""
    columns = []
    for channel in inputs:
        values = channel.values[span]
        missing = np.isnan(values)
        if missing.all():
            raise SignalError(f"The input {channel.name} is empty. Choose another with --input.")
        if missing.any():
            values, how = _bridged(values, missing)
            notes.append(
                f"The input {channel.name} lacks {counted(int(missing.sum()), 'sample')}, {how}."
            )
        columns.append(values)
    # One input is passed on as a view, which spares a copy of a long record.
    return columns[0][:, None] if len(columns) == 1 else np.column_stack(columns)


def _bridged(values: Array, missing: Mask) -> tuple[Array, str]:
    present, absent = np.flatnonzero(~missing), np.flatnonzero(missing)
    known, bridged = values[present], values.copy()
    # Steps and binary sequences mostly repeat their last value, and never pass between levels.
    if 3 * np.count_nonzero(known[1:] == known[:-1]) > len(known):
        bridged[absent] = known[np.maximum(np.searchsorted(present, absent) - 1, 0)]
        return bridged, "filled with the value before"
    bridged[absent] = np.interp(absent, present, known)
    return bridged, "interpolated"
