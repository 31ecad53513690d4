"""Samples that were really taken at uneven times, as a solver takes them, put on an even grid."""

from collections.abc import Sequence

import numpy as np

from wolfid.arrays import Array
from wolfid.files.sampling.grid import Grid, roundest

# A solver's record is refined until it gives back its rows to this share of each signal's range.
_FIDELITY = 5e-3
# Refining stops at this many samples, or at twice the file's own.
_LONGEST_REFINED = 50_000
_ROWS_JUDGED = 20_000
_FEWEST_JUDGED = 12
# A row this near the line between its neighbours, as a share of the range, shows only rounding.
_STRAIGHT = 1e-5


def is_smooth(times: Array, signals: Sequence[Array]) -> bool:
    """Tell whether uneven stamps are exact and some signal is free of noise, as a solver's are.

    Then a cubic through four neighbours predicts most samples far better than a line through two.
    Noise spoils that, and so does jitter or rounding of the stamps.
    """
    kept = np.flatnonzero(np.diff(times[:_ROWS_JUDGED], append=np.inf) > 0)
    for values in signals if len(kept) > _FEWEST_JUDGED else ():
        line, cubic = (
            _misfit(times[kept], values[kept], reach)[2 - reach :][: len(kept) - 4]
            for reach in (1, 2)
        )
        is_curved = line > _STRAIGHT * (np.fmax.reduce(values) - np.fmin.reduce(values))
        if is_curved.sum() >= _FEWEST_JUDGED and np.mean((cubic < 0.3 * line)[is_curved]) > 0.4:
            return True
    return False


def doubles_its_steps(grid: Grid) -> bool:
    """Tell whether the gaps are a solver's, which halves and doubles. Loggers drop any number."""
    if grid.slots is None:
        return False
    counts = np.diff(grid.slots)
    if np.mean(counts > 1) < 0.2:
        return False
    return bool((counts & (counts - 1) == 0).all() and len(np.unique(counts)) > 2)


def feels_its_way(times: Array) -> bool:
    """Tell whether the steps grow from a tiny one at time zero, as a solver's first steps do."""
    steps = np.diff(times[:_ROWS_JUDGED])
    if times[0] != 0 or len(steps) < _FEWEST_JUDGED or not 0 < 20 * steps[0] < np.median(steps):
        return False
    # A port's backlog has short steps too, but they leap to the usual one at once.
    opening = steps[: int(np.argmax(steps > np.median(steps) / 2))]
    growth = opening[1:] / np.maximum(opening[:-1], steps[0])
    return bool(np.count_nonzero(growth > 1.5) >= 2 and (growth[:3] > 0.5).all())


def fine_step(times: Array, signals: Sequence[Array]) -> tuple[float, bool]:
    """Return the longest step that keeps what is fast in a solver's record, and whether it does."""
    kept = np.diff(times, append=np.inf) > 0
    times, signals = times[kept], [values[kept] for values in signals]
    steps, span = np.diff(times), float(times[-1] - times[0])
    step, shortest = float(np.median(steps)), float(steps.min())
    least = span / max(_LONGEST_REFINED, 2 * len(times))
    while True:
        step = 1 / roundest(max(step, least), 0.02)[0]
        even = times[0] + step * np.arange(int(span / step) + 2)
        is_kept = step <= 1.05 * shortest or all(
            _loss(times, values, even) <= _FIDELITY for values in signals
        )
        if is_kept or step <= 1.05 * least:
            return step, is_kept
        step = max(step / 2, shortest)


def _loss(times: Array, values: Array, even: Array) -> float:
    """Return how far the grid misses the rows on curves, as a share of the signal's range.

    Corners, which bend at one or two rows only, do not count: no grid would follow them.
    """
    extent, moves = float(np.ptp(values)), np.diff(values) != 0
    is_curved = moves[:-1] & moves[1:] & (_misfit(times, values, 1) > _STRAIGHT * extent)
    is_inside = is_curved[:-2] & is_curved[1:-1] & is_curved[2:]
    rows = np.flatnonzero(is_inside & (times[2:-2] <= even[-2])) + 2
    returned = np.interp(times[rows], even, np.interp(even, times, values))
    return float(np.abs(returned - values[rows]).max() / extent) if rows.size else 0.0


def smoothly(times: Array, values: Array, even: Array) -> Array:
    """Interpolate a solver's signal by cubics that never overshoot, so edges stay clean."""
    from scipy.interpolate import PchipInterpolator

    known = np.isfinite(values) & (np.diff(times, append=np.inf) > 0)
    if known.sum() < 3:
        return linearly(times, values, even)
    return np.asarray(
        PchipInterpolator(times[known], values[known])(even.clip(*times[known][[0, -1]]))
    )


def linearly(times: Array, values: Array, even: Array) -> Array:
    """Interpolate a logged signal. Nothing is invented in an interval far longer than the rest."""
    known = ~np.isnan(values)
    # Where sensors take turns to fill the rows, an empty cell is no gap.
    if known.sum() > 1 and known.mean() < 0.7:
        times, values = times[known], values[known]
    resampled: Array = np.interp(even, times, values)
    steps = np.diff(times)
    if steps.size:
        within = np.clip(np.searchsorted(times, even, side="right") - 1, 0, len(steps) - 1)
        is_void = steps[within] > 4 * np.quantile(steps, 0.95)
        resampled[is_void & (even > times[within])] = np.nan
        resampled[(even < times[0]) | (even > times[-1] + steps[-1])] = np.nan
    return resampled


def _misfit(times: Array, values: Array, reach: int) -> Array:
    """Return each inner row's distance from the polynomial through `reach` rows on either side."""
    rows = np.arange(reach, len(times) - reach)
    sides = [side for side in range(-reach, reach + 1) if side]
    predicted = np.zeros(len(rows))
    for side in sides:
        term = values[rows + side]
        for other in sides:
            if other != side:
                term *= (times[rows] - times[rows + other]) / (
                    times[rows + side] - times[rows + other]
                )
        predicted += term
    return np.abs(values[rows] - predicted)
