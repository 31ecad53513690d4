"""Scoring a model on samples that its coefficients never saw."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import fft

from wolfid.arrays import Array, Mask
from wolfid.errors import OptionError
from wolfid.filters.model import Model
from wolfid.identification import noise
from wolfid.identification.estimation import Estimate
from wolfid.identification.fitting.pole_search import PoleSearch
from wolfid.identification.judging.verdict import Finding
from wolfid.identification.options import Options
from wolfid.identification.record import Record
from wolfid.identification.scoring import Score, score

_CHECK_FRACTION = 0.25
# A part with less than this share of the whole's variance counts as flat.
_FLAT = 0.1


def checked_fraction(holdout: object) -> float | None:
    """Return the fraction to hold out, or None for the automatic check."""
    if holdout is None or (isinstance(holdout, str) and holdout == "auto"):
        return None
    if isinstance(holdout, int | float | np.floating) and 0 <= holdout < 1:
        return float(holdout)
    raise OptionError(f"holdout must be a fraction from 0 to below 1, not {holdout!r}.")


def held_out_score(
    model: Model, found: Estimate | None, whole: Record, options: Options
) -> tuple[Score | None, list[Finding]]:
    """Score the end of the record, with coefficients that were fitted without it."""
    if options.holdout == 0 or (options.holdout is None and found is None):
        return None, []
    head = whole.head(1 - (options.holdout or _CHECK_FRACTION))
    tail = _tail_mask(whole, head)
    if options.holdout and not _is_lively(whole, tail, [whole.output], _FLAT / 10):
        text = (
            "The held-out samples are too few or too flat to judge a model by, so they were not "
            "scored. Leave --holdout out, or pass a second recording with --validate."
        )
        return None, [Finding(text)]
    if options.holdout is None and found:
        if not _is_fair_check(found, whole, head, tail):
            return None, []
        shorter = replace(found.experiment, record=head)
        search = PoleSearch(options.optimizer, options.seed)
        model = Estimate.polished(shorter, found.structure, found.solution.poles, search).model
    return score(model, whole, initial=options.initial, detrend=options.detrend, held_out=tail), []


def _is_fair_check(found: Estimate, whole: Record, head: Record, tail: Mask) -> bool:
    """Whether the head can determine the model, and the tail can put it to the test."""
    usable = np.count_nonzero(head.valid) - len(head.runs) * max(found.structure.delays)
    return (
        bool(usable >= 5 * len(found.solution.weights))
        and _is_lively(whole, ~tail, [whole.output, *whole.inputs], _FLAT)
        and any(_is_lively(whole, tail, [whole.output, u], _FLAT) for u in whole.inputs)
        and _shares_frequencies(whole, head)
    )


def _tail_mask(record: Record, head: Record) -> Mask:
    tail = np.ones(len(record.output), dtype=np.bool_)
    for run, length in zip(record.runs, head.lengths, strict=True):
        tail[run][:length] = False
    return tail


def _is_lively(record: Record, part: Mask, signals: list[Array], share: float) -> bool:
    """Whether each signal has more than a share of its whole variance within a part."""
    counted = part & record.valid
    if np.count_nonzero(counted) < 10:
        return False
    return all(
        np.var(signal, where=counted) > share * np.var(signal, where=record.valid)
        for signal in signals
    )


def _shares_frequencies(whole: Record, head: Record) -> bool:
    """Whether the head has a fair part of its input where the tail has most, unlike a sweep."""
    for u in whole.inputs[:, whole.runs[0]]:
        before, after = (
            _power_below(part[: noise.EXCERPT]) for part in np.split(u, head.lengths[:1])
        )
        low, high = np.searchsorted(after, [0.1, 0.9])
        if before[min(high + 1, len(before) - 1)] - before[max(low - 2, 0)] < 0.25:
            return False
    return True


def _power_below(signal: Array) -> Array:
    """Return the share of a signal's power below each of 65 evenly spaced frequencies."""
    if len(signal) < 2:
        return np.linspace(0, 1, 65)
    power = np.cumsum(np.abs(fft.rfft(signal - signal.mean())) ** 2) + 1e-300
    return np.asarray(power[np.linspace(0, len(power) - 1, 65).astype(int)] / power[-1])


def prediction_findings(fit: Score, unseen: Score | None, which: str) -> Iterator[Finding]:
    if unseen and unseen.mse > 2.25 * fit.mse and unseen.fit_percent < fit.fit_percent - 15:
        yield Finding(
            f"The fit falls from {fit.fit_percent:.1f} % to {unseen.fit_percent:.1f} % on {which}. "
            "The model may be overfitted, or the system may drift or be nonlinear. "
            "Try fewer poles, --detrend, or a --range in which conditions hold steady."
        )
