"""Placing time stamps on an even grid, despite rounding, jitter and dropped samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array, Mask

Indices = NDArray[np.int64]


@dataclass(frozen=True, kw_only=True)
class Grid:
    """How the rows of one record map to evenly spaced samples.

    With neither `slots` nor `is_resampled`, each row is one sample.
    """

    step: float
    # The relative uncertainty of the step.
    tolerance: float
    # The sample that each row belongs to. Of rows that share one, the last counts.
    slots: Indices | None = None
    is_resampled: bool = False
    # The largest departure of a stamp's interval from the step, as a share of the step.
    jitter: float = 0.0


def find_grid(times: Array, stated_step: float | None) -> Grid:
    """Find the grid of finite times that never fall, and whose last is after their first."""
    steps = np.diff(times)
    mean = float(times[-1] - times[0]) / len(steps)
    spread = max(float(steps.max()) - mean, mean - float(steps.min())) / mean
    if spread < 0.05:
        return _line(times, None)[0]
    if grid := _rounded(times, steps, mean, stated_step):
        return grid
    usual = float(np.median(steps[steps > 0]))
    # Where rounding makes the steps alternate between two values, their mean is the truer one.
    usual = float(steps[(steps > 0.45 * usual) & (steps < 1.55 * usual)].mean())
    if usual > mean / 4:
        slots = _slots(steps / usual)
        grid, offsets = _line(times, None if _is_complete(slots) else slots)
        wander = np.abs(np.diff(offsets)) / grid.step
        keeps_to_grid = np.quantile(np.abs(offsets), 0.99) <= 0.5 * grid.step
        # A logger that sleeps between samples drifts off any grid, though each step is near right.
        if keeps_to_grid or np.sqrt(np.mean(wander**2)) < 0.05:
            return Grid(
                step=grid.step,
                tolerance=grid.tolerance,
                slots=grid.slots,
                jitter=float(wander.max()),
            )
    return Grid(step=max(usual, mean / 4), tolerance=0.02, is_resampled=True)


def roundest_rate(step: float, tolerance: float) -> float:
    """Return the rate within the tolerance for which it, or its interval, has the fewest digits."""
    for digits in range(12):
        rates = (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}"))
        nearest = min(rates, key=lambda rate: abs(rate * step - 1))
        if abs(nearest * step - 1) <= tolerance:
            return nearest
    return 1 / step


def _is_complete(slots: Indices) -> bool:
    return bool((np.diff(slots) == 1).all())


def _line(times: Array, slots: Indices | None, weights: Array | None = None) -> tuple[Grid, Array]:
    """Fit times to their slots. Return the grid and each time's offset from it."""
    places = np.arange(len(times), dtype=np.float64) if slots is None else slots.astype(np.float64)
    places -= np.average(places, weights=weights)
    offsets = times - times[0]
    offsets -= np.average(offsets, weights=weights)
    weighted = places if weights is None else places * weights
    step = float(np.einsum("i,i", weighted, offsets) / np.einsum("i,i", weighted, places))
    places *= step
    offsets -= places
    # Stamps that stray by e leave the rate uncertain by about e over the span.
    stray = 3 * float(np.sqrt(np.average(offsets**2, weights=weights)))
    stray = max(stray, float(np.spacing(max(abs(times[0]), abs(times[-1])))))
    tolerance = min(max(stray / float(times[-1] - times[0]), 1e-12), 0.05)
    return Grid(step=step, tolerance=tolerance, slots=slots), offsets


def _rounded(times: Array, steps: Array, mean: float, stated_step: float | None) -> Grid | None:
    """Return an even grid if printing with too few digits explains every uneven step."""
    repeats, leaps = steps == 0, steps > 1.5 * mean
    is_stated = stated_step is not None and abs(stated_step / mean - 1) * len(steps) < 0.5
    # A few double steps are likelier to be dropped samples than rounding.
    if not is_stated and repeats.sum() < 4 and 0 < leaps.sum() + repeats.sum() < 0.1 * len(steps):
        return None
    quanta = np.maximum(_quanta(times), 1e-3 * mean)
    grid, offsets = _line(times, None, (quanta.min() / quanta) ** 2)
    allowance = np.where(quanta > 2 * mean, 0.75, 0.6) * quanta
    return grid if grid.step > 0 and (np.abs(offsets) <= allowance).all() else None


def _quanta(times: Array) -> Array:
    """Return the value of each time's last digit, which may differ from decade to decade."""
    decades = np.floor(np.log10(np.maximum(np.abs(times), 1e-30)))
    quanta = np.zeros(len(times))
    for decade in np.unique(decades[times != 0]):
        members: Mask = decades == decade
        sample = times[members][:: max(1, int(members.sum()) // 997) | 1]
        for quantum in sorted([60.0, *10.0 ** np.arange(decade - 11, decade + 1)], reverse=True):
            if np.abs(sample / quantum - np.round(sample / quantum)).max() < 1e-3:
                quanta[members] = quantum
                break
    quanta[times == 0] = quanta[times != 0].min()
    if np.array_equal(times, times.astype(np.float32)):
        return np.maximum(quanta, np.spacing(np.abs(times).astype(np.float32)))
    return quanta


def _slots(steps: Array) -> Indices:
    """Count the grid steps between stamps, given the intervals in units of the usual one."""
    counts = np.maximum(np.rint(steps), 1)
    counts[steps == 0] = 0
    # A late stamp is followed by an early one, while a dropped sample shifts all that follow.
    lag = np.pad(np.cumsum(steps - counts), (6, 5), mode="edge")
    lag[:6] = 0
    odd = np.flatnonzero(counts != 1)[:, None]
    shift = np.median(lag[odd + np.arange(6, 11)], axis=1) - np.median(
        lag[odd + np.arange(1, 6)], axis=1
    )
    odd = odd[:, 0]
    mended = counts[odd] + np.rint(shift)
    counts[odd] = np.where(counts[odd] > 1, np.clip(mended, 1, counts[odd]), np.clip(mended, 0, 1))
    # A repeated stamp beside a double step is one late stamp, not a spare row and a lost one.
    for first, second in ((counts[:-1], counts[1:]), (counts[1:], counts[:-1])):
        pairs = (first == 0) & (second == 2)
        first[pairs], second[pairs] = 1, 1
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
