"""Warnings about the recording: what it lacks, and what was assumed of it."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from wolfid.arrays import Array, Mask
from wolfid.filters.model import Model
from wolfid.identification.data.onset import is_nearly_constant
from wolfid.identification.data.record import Record
from wolfid.identification.diagnostics.scoring import Score, residual_of
from wolfid.identification.diagnostics.verdict import CLOSE_FIT, Finding
from wolfid.identification.numerics import correlation
from wolfid.wording import counted

_RICHER = "Record again with a richer input, such as PRBS, noise or a chirp."
# One step pins down this many poles.
_STEP_ORDER = 2
# Inputs move together if some mix of them has under this share of their variance.
_INDEPENDENT = 0.005
# An input is a few sines if that many lines, each this many bins to a side, leave this share of
# its power. A change of this share of its range in one sample is a jump.
_MOST_LINES, _BINS_PER_LINE, _LOBE, _REMAINDER, _JUMP = 8, 20, 3, 0.003, 0.2
# As shares of a signal's range: what counts as at its limit, as next to it, and as beyond it.
_AT_LIMIT, _NEXT_LEVEL, _OVERSHOOT = 1e-4, 0.01, 0.02
# Clipping holds at least this many samples, and this share of them.
_FEWEST_HELD, _LEAST_HELD = 5, 0.005
# An input that is held for this share of the time, or has fewer levels, is meant to be flat.
_MOSTLY_HELD, _MANY_LEVELS = 0.7, 50
# A spike is this many times the typical error, and that many times its neighbours'. Spikes are
# at most this share of the samples, and matter from that share of the squared error.
_SPIKE, _LONE, _RARE, _COSTLY, _LISTED = 15, 3, 0.02, 0.3, 5
# Decimation aims at this typical frequency in radians per sample, and leaves this many samples.
_WELL_SAMPLED, _ENOUGH_SAMPLES, _WORTH_DECIMATING = 0.1, 400, 5


def data_findings(model: Model, record: Record, score: Score) -> Iterator[Finding]:
    yield from gaps(record)
    yield from _excitation(model, record)
    yield from clipping(record, score)
    yield from spikes(record, score)
    yield from _oversampling(record, score)


def gaps(record: Record) -> Iterator[Finding]:
    if missing := len(record.valid) - int(np.count_nonzero(record.valid)):
        yield Finding(
            f"The output has gaps, at {missing:,} of {len(record.valid):,} samples. "
            "They were left out of the error; nothing needs doing unless that is a surprise.",
            "good",
        )


def _excitation(model: Model, record: Record) -> Iterator[Finding]:
    order, onset = len(model.a) - 1, record.onset
    if onset.is_constant or (is_nearly_constant(record.inputs) and not np.any(model.input_offset)):
        levels = ", ".join(f"{np.median(record.inputs[0, run]):.4g}" for run in record.runs[:5])
        is_too_fine = order > _STEP_ORDER
        yield Finding(
            f"The input is constant, so it was taken as a step from 0 to {levels} just before the "
            "first sample. If it stepped from another level, subtract that level from it."
            + (f" One step is poor excitation for {order} poles. {_RICHER}" * is_too_fine),
            "caution" if is_too_fine else "good",
        )
        return
    unknowns = order + len(model.branches[0].b)
    span = correlation.excerpt(record.inputs[0])
    for name, u in zip(record.labels.inputs, record.inputs[:, span], strict=True):
        lines = (
            None
            if onset.is_transient
            else _spectral_lines(u, most=max(1, min(unknowns // 2, _MOST_LINES)))
        )
        if lines is not None:
            content = "a ramp or a single sine" if lines == 1 else f"{lines} frequencies"
            yield Finding(
                f"Poor excitation: {_called('input', name)} holds little more than {content}, "
                f"which cannot pin down the filter at other frequencies. {_RICHER}",
                "bad",
            )
    if len(record.inputs) > 1 and np.ptp(record.inputs[:, span], axis=1).all():
        independence = np.linalg.eigvalsh(np.corrcoef(record.inputs[:, span]))[0]
        if independence < _INDEPENDENT:
            yield Finding(
                "Poor excitation: the inputs move together, so their effects cannot be told "
                "apart. Vary them independently, or leave one out.",
                "bad",
            )


def _called(role: str, name: str) -> str:
    return f"the {role}" if name == role else f"the {role} '{name}'"


def _spectral_lines(u: Array, most: int) -> int | None:
    """Return how many spectral lines hold nearly all of the input, if at most `most` do."""
    window = np.hanning(len(u) + 2)[1:-1]
    power = np.abs(fft.rfft((u - u.mean()) * window)) ** 2
    total, has_jump = power.sum(), np.abs(np.diff(u)).max() > _JUMP * np.ptp(u)
    for count in range(1, min(most, len(power) // _BINS_PER_LINE) + 1):
        peak = int(power.argmax())
        if peak <= _LOBE and has_jump:
            # A step is strongest near zero frequency, yet it excites all frequencies.
            return None
        power[max(peak - _LOBE, 0) : peak + _LOBE + 1] = 0
        if power.sum() < _REMAINDER * total:
            return count
    return None


def clipping(record: Record, score: Score) -> Iterator[Finding]:
    span = correlation.excerpt(score.simulated)
    used = score.counted[span]
    output, simulated = record.output[span][used], score.simulated[span][used]
    if len(output) == 0:
        return
    for sign, limit in ((1, output.max()), (-1, output.min())):
        is_held = _piled_up(output, limit)
        if is_held.any() and (sign * (simulated - limit))[is_held].max() > _OVERSHOOT * np.ptp(
            output
        ):
            yield Finding(
                f"Clipping: {_called('output', record.labels.output)} stays at {limit:.6g} for "
                f"{100 * is_held.mean():.2g} % of the samples while the model goes further. "
                "Record again at a lower level, or blank those samples to make them gaps."
            )
            break
    if score.fit_percent > CLOSE_FIT:
        return
    for name, u in zip(record.labels.inputs, record.inputs[:, span], strict=True):
        held = _piled_up(u, u.max()) | _piled_up(u, u.min())
        # Steps, PRBS and trapezoids also rest at their extremes, but do not brush them briefly.
        lengths = np.diff(np.flatnonzero(np.diff(held, prepend=False, append=False)))[::2]
        is_irregular = len(lengths) > _FEWEST_HELD and lengths.max() > 2 * lengths.min()
        if is_irregular and held.mean() < _MOSTLY_HELD and len(np.unique(u)) > _MANY_LEVELS:
            yield Finding(
                f"Clipping: {_called('input', name)} is flat at its extremes for "
                f"{100 * held.mean():.2g} % of the samples. If the recorder clipped, and not the "
                "signal itself, record again with a wider range."
            )


def spikes(record: Record, score: Score) -> Iterator[Finding]:
    """Find lone samples that the output jumps to, and that make up much of the error."""
    error = np.abs(residual_of(record, score))
    typical = np.median(error[correlation.excerpt(error)]) + 1e-6 * np.nanstd(record.output)
    places = np.flatnonzero(error[1:-1] > _SPIKE * typical) + 1
    places = places[error[places] > _LONE * np.maximum(error[places - 1], error[places + 1])]
    around = np.column_stack([score.simulated[places + step] for step in (-1, 0, 1)])
    places = places[error[places] > 2 * np.ptp(around, axis=1)]
    if 0 < len(places) <= _RARE * len(error) and np.sum(error[places] ** 2) > _COSTLY * (
        error @ error
    ):
        worst = np.sort(places[np.argsort(-error[places])][:_LISTED])
        listed = ", ".join(f"{record.number(at):,}" for at in worst)
        yield Finding(
            f"Much of the error comes from {counted(len(places), 'spike')} in the output (at "
            f"{listed}{', ...' * (len(places) > _LISTED)}). Blank such samples to make them gaps."
        )


def _piled_up(signal: Array, limit: float) -> Mask:
    """Mark the samples at an extreme, if far more lie there than on the levels next to it."""
    distance = np.abs(signal - limit)
    is_held = distance <= _AT_LIMIT * np.ptp(signal)
    step = max(distance[~is_held].min(initial=np.inf), _NEXT_LEVEL * np.ptp(signal))
    nearby = np.count_nonzero(distance <= (1 + _NEXT_LEVEL) * step) - is_held.sum()
    return np.asarray(
        is_held & (is_held.sum() >= max(_FEWEST_HELD, _LEAST_HELD * len(signal), 2 * nearby))
    )


def _oversampling(record: Record, score: Score) -> Iterator[Finding]:
    simulated = score.simulated[record.longest_run]
    simulated = simulated[correlation.excerpt(simulated)]
    if score.fit_percent > CLOSE_FIT or not np.ptp(simulated) > 0:
        return
    typical_angle = np.std(np.diff(simulated)) / np.std(simulated) + 1e-12
    factor = int(min(_WELL_SAMPLED / typical_angle, min(record.lengths) / _ENOUGH_SAMPLES))
    if factor >= _WORTH_DECIMATING:
        yield Finding(
            "The record is heavily oversampled, which crowds the poles towards 1 and makes the "
            f"coefficients sensitive to rounding. Try --decimate {factor * record.decimation}.",
            "good",
        )
