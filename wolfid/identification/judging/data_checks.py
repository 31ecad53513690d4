"""Warnings about the recording: what it lacks, and what was assumed of it."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from wolfid.arrays import Array, Mask
from wolfid.filters.model import Model
from wolfid.identification import noise
from wolfid.identification.judging.verdict import Finding
from wolfid.identification.onset import Onset, is_nearly_constant
from wolfid.identification.record import Record
from wolfid.identification.scoring import Score, residual_of
from wolfid.wording import counted

_RICHER = "Record again with a richer input, such as PRBS, noise or a chirp."


def data_findings(model: Model, record: Record, onset: Onset, score: Score) -> Iterator[Finding]:
    yield from gaps(record)
    yield from _excitation(model, record, onset)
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


def _excitation(model: Model, record: Record, onset: Onset) -> Iterator[Finding]:
    order = len(model.a) - 1
    if onset.kind == "step" or (is_nearly_constant(record) and not np.any(model.input_offset)):
        levels = ", ".join(f"{np.median(record.inputs[0, run]):.4g}" for run in record.runs[:5])
        is_too_fine = order > 2
        yield Finding(
            f"The input is constant, so it was taken as a step from 0 to {levels} just before the "
            "first sample. If it stepped from another level, subtract that level from it."
            + (f" One step is poor excitation for {order} poles. {_RICHER}" * is_too_fine),
            "caution" if is_too_fine else "good",
        )
        return
    unknowns = order + len(model.branches[0].b)
    span = noise.excerpt(record.inputs[0])
    for name, u in zip(record.labels.inputs, record.inputs[:, span], strict=True):
        lines = None if onset.is_kick else _spectral_lines(u, most=max(1, min(unknowns // 2, 8)))
        if lines is not None:
            content = "a ramp or a single sine" if lines == 1 else f"{lines} frequencies"
            yield Finding(
                f"Poor excitation: {_called('input', name)} holds little more than {content}, "
                f"which cannot pin down the filter at other frequencies. {_RICHER}",
                "bad",
            )
    if len(record.inputs) > 1 and np.ptp(record.inputs[:, span], axis=1).all():
        independence = np.linalg.eigvalsh(np.corrcoef(record.inputs[:, span]))[0]
        if independence < 0.005:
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
    total, has_jump = power.sum(), np.abs(np.diff(u)).max() > 0.2 * np.ptp(u)
    for count in range(1, min(most, len(power) // 20) + 1):
        peak = int(power.argmax())
        if peak < 4 and has_jump:
            # A step is strongest near zero frequency, yet it excites all frequencies.
            return None
        power[max(peak - 3, 0) : peak + 4] = 0
        if power.sum() < 0.003 * total:
            return count
    return None


def clipping(record: Record, score: Score) -> Iterator[Finding]:
    span = noise.excerpt(score.simulated)
    used = score.counted[span]
    output, simulated = record.output[span][used], score.simulated[span][used]
    if len(output) == 0:
        return
    for sign, limit in ((1, output.max()), (-1, output.min())):
        is_held = _piled_up(output, limit)
        if is_held.any() and (sign * (simulated - limit))[is_held].max() > 0.02 * np.ptp(output):
            yield Finding(
                f"Clipping: {_called('output', record.labels.output)} stays at {limit:.6g} for "
                f"{100 * is_held.mean():.2g} % of the samples while the model goes further. "
                "Record again at a lower level, or blank those samples to make them gaps."
            )
            break
    if score.fit_percent > 99.9:
        return
    for name, u in zip(record.labels.inputs, record.inputs[:, span], strict=True):
        held = _piled_up(u, u.max()) | _piled_up(u, u.min())
        # Steps, PRBS and trapezoids also rest at their extremes, but do not brush them briefly.
        lengths = np.diff(np.flatnonzero(np.diff(held, prepend=False, append=False)))[::2]
        is_irregular = len(lengths) > 5 and lengths.max() > 2 * lengths.min()
        if is_irregular and held.mean() < 0.7 and len(np.unique(u)) > 50:
            yield Finding(
                f"Clipping: {_called('input', name)} is flat at its extremes for "
                f"{100 * held.mean():.2g} % of the samples. If the recorder clipped, and not the "
                "signal itself, record again with a wider range."
            )


def spikes(record: Record, score: Score) -> Iterator[Finding]:
    """Find lone samples that the output jumps to, and that make up much of the error."""
    error = np.abs(residual_of(record, score))
    typical = np.median(error[noise.excerpt(error)]) + 1e-6 * np.nanstd(record.output)
    places = np.flatnonzero(error[1:-1] > 15 * typical) + 1
    places = places[error[places] > 3 * np.maximum(error[places - 1], error[places + 1])]
    around = np.column_stack([score.simulated[places + step] for step in (-1, 0, 1)])
    places = places[error[places] > 2 * np.ptp(around, axis=1)]
    if 0 < len(places) <= 0.02 * len(error) and np.sum(error[places] ** 2) > 0.3 * (error @ error):
        worst = np.sort(places[np.argsort(-error[places])][:5])
        listed = ", ".join(f"{record.skipped + at * record.decimation + 1:,}" for at in worst)
        yield Finding(
            f"Much of the error comes from {counted(len(places), 'spike')} in the output (at "
            f"{listed}{', ...' * (len(places) > 5)}). Blank such samples to make them gaps."
        )


def _piled_up(signal: Array, limit: float) -> Mask:
    """Mark the samples at an extreme, if far more lie there than on the levels next to it."""
    distance = np.abs(signal - limit)
    is_held = distance <= 1e-4 * np.ptp(signal)
    step = max(distance[~is_held].min(initial=np.inf), 0.01 * np.ptp(signal))
    nearby = np.count_nonzero(distance <= 1.01 * step) - is_held.sum()
    return np.asarray(is_held & (is_held.sum() >= max(5, 0.005 * len(signal), 2 * nearby)))


def _oversampling(record: Record, score: Score) -> Iterator[Finding]:
    simulated = score.simulated[record.longest_run]
    simulated = simulated[noise.excerpt(simulated)]
    if score.fit_percent > 99.9 or not np.ptp(simulated) > 0:
        return
    typical_angle = np.std(np.diff(simulated)) / np.std(simulated) + 1e-12
    factor = int(min(0.1 / typical_angle, min(record.lengths) / 400))
    if factor >= 5:
        yield Finding(
            "The record is heavily oversampled, which crowds the poles towards 1 and makes the "
            f"coefficients sensitive to rounding. Try --decimate {factor * record.decimation}.",
            "good",
        )
