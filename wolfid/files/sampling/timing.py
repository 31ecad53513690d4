"""Using a time column: the rate, the records, and the samples that were dropped."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wolfid.arrays import Array
from wolfid.errors import FileError
from wolfid.files.columns.limits import check_shape
from wolfid.files.sampling.grid import Grid, Indices, find_grid, roundest
from wolfid.wording import counted

# After a pause of so many samples nothing is known of the input, so a new record begins.
_LONGEST_GAP = 100
_SHORTEST_RECORD = 5


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """The records of a time column. Times and steps are in the column's own unit."""

    times: Array
    # The rows that have a time, or None for all.
    rows: Indices | None
    records: tuple[tuple[slice, Grid], ...]
    step: float
    tolerance: float

    @property
    def breaks(self) -> tuple[int, ...]:
        lengths = [self._length(span, grid) for span, grid in self.records[:-1]]
        return tuple(int(at) for at in np.cumsum(lengths))

    def even(self, values: Array, *, is_time: bool = False) -> Array:
        """Return a column on the grid. Unless it is the time, dropped samples are NaN."""
        values = values if self.rows is None else values[self.rows]
        if all(grid.slots is None and not grid.is_resampled for _, grid in self.records):
            return values
        parts = []
        for span, grid in self.records:
            times, part, length = self.times[span], values[span], self._length(span, grid)
            if grid.is_resampled:
                part = _resampled(times, part, times[0] + self.step * np.arange(length), is_time)
            elif grid.slots is not None:
                part, known = np.full(length, np.nan), part
                part[grid.slots] = known
                if is_time:
                    lost = np.flatnonzero(np.isnan(part))
                    after = np.searchsorted(grid.slots, lost)
                    near = np.unique(np.concatenate([after - 1, after, [0]]).clip(0))
                    part[lost] = np.interp(lost, grid.slots[near], known[near])
            parts.append(part)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _length(self, span: slice, grid: Grid) -> int:
        times = self.times[span]
        if grid.is_resampled:
            length = int((times[-1] - times[0]) / self.step + 1e-6) + 1
            check_shape(length, 1)
            return length
        return len(times) if grid.slots is None else int(grid.slots[-1]) + 1


def find_timeline(
    times: Array,
    *,
    label: str,
    breaks: list[int],
    stated_step: float | None,
    locate: Callable[[int], str],
    notes: list[str],
) -> Timeline:
    """Interpret a time column. `breaks` are rows at which the file says a record may begin."""
    rows = None
    if not -1e30 < times.min() <= times.max() < 1e30:
        is_timed = np.abs(times) < 1e30
        rows = np.flatnonzero(is_timed)
        notes.append(
            f"Left out {counted(len(times) - len(rows), 'row')} with no time, first "
            f"{locate(int(np.argmin(is_timed)))}."
        )
        times, breaks = times[rows], np.searchsorted(rows, breaks).tolist()

    def where(at: int) -> str:
        return locate(at if rows is None else int(rows[at]))

    steps = np.diff(times)
    spans = _records(times, steps, breaks, label, where, notes)
    moving = [span for span in spans if times[span][-1] - times[span][0] > 1e-30]
    if not moving:
        raise FileError(_stands_still(label))

    def grid_of(span: slice) -> Grid:
        return find_grid(times[span], steps[span.start : span.stop - 1], stated_step)

    longest = max(moving, key=lambda span: span.stop - span.start)
    main = grid_of(longest)
    records, starts = [], {span.start for span in moving}
    for span in spans:
        is_judged = (
            span != longest and span.stop - span.start >= _SHORTEST_RECORD and span.start in starts
        )
        grid = grid_of(span) if is_judged else Grid(step=main.step, tolerance=0)
        grid = main if span == longest else grid
        slack = 0.01 + grid.tolerance + main.tolerance
        if not (grid.is_resampled or main.is_resampled) and abs(grid.step / main.step - 1) > slack:
            raise FileError(
                f"Its records have different steps in {label}: {main.step:.6g} from "
                f"{where(longest.start)} and {grid.step:.6g} from {where(span.start)}. "
                "Save them as separate files."
            )
        records.append((span, grid))
    notes.extend(_describe(records, label, where))
    step = 1 / roundest(main.step, main.tolerance)[0] if main.is_resampled else main.step
    if main.is_resampled:
        records = [(span, main) for span, _ in records]
    return Timeline(
        times=times,
        rows=rows,
        records=tuple(records),
        step=step,
        tolerance=1e-12 if main.is_resampled else main.tolerance,
    )


def _stands_still(label: str) -> str:
    return f"The time in {label} does not advance. Pass --time none, and the rate with --fs."


def _records(
    times: Array,
    steps: Array,
    breaks: list[int],
    label: str,
    where: Callable[[int], str],
    notes: list[str],
) -> list[slice]:
    if len(times) < 2:
        raise FileError(_stands_still(label))
    sample = steps[:: max(1, len(steps) // 5000) | 1]
    rising = sample[sample > 0] if (sample > 0).any() else steps[steps > 0]
    usual = float(np.median(rising)) if rising.size else 0.0
    falls = np.flatnonzero(steps < 0) + 1
    for before, at, after in zip([0, *falls], falls, [*falls[1:], len(times)], strict=False):
        # A new record starts again from the first time, and goes on from there.
        restarts = (
            abs(times[at] - times[0]) <= 1.5 * usual
            and min(at - before, after - at) >= _SHORTEST_RECORD
            and steps[at] < 2.5 * usual < -steps[at - 1]
        )
        if not restarts and at not in breaks:
            raise FileError(
                f"Time runs backwards at {where(int(at))}: {label} goes from {times[at - 1]:.12g} "
                f"to {times[at]:.12g}. Put the rows in order, or ignore the column with "
                "--time none and give the rate with --fs."
            )
    # A solver's variable steps are long by choice, so only a steady logger can pause.
    is_steady = rising.size and np.mean(np.abs(rising - usual) < 0.5 * usual) > 0.8
    pauses = np.flatnonzero(steps > _LONGEST_GAP * usual) + 1 if is_steady else falls[:0]
    if pauses.size:
        notes.append(
            f"The recording pauses {counted(len(pauses), 'time')}, first for about "
            f"{steps[pauses[0] - 1] / usual - 1:,.0f} samples before {where(int(pauses[0]))}. "
            "A new record begins after each pause."
        )
    stated = [at for at in breaks if 0 < at < len(times) and steps[at - 1] > 1.5 * usual]
    edges = sorted({0, *falls.tolist(), *pauses.tolist(), *stated, len(times)})
    return [slice(*ends) for ends in pairwise(edges)]


def _describe(
    records: list[tuple[slice, Grid]], label: str, where: Callable[[int], str]
) -> list[str]:
    notes = []
    if any(grid.is_resampled for _, grid in records):
        notes.append(
            f"The steps of {label} are uneven, so the channels were resampled by linear "
            "interpolation. To take the rows as evenly spaced, pass --time none and --fs."
        )
    counts = [(span.start, np.diff(grid.slots)) for span, grid in records if grid.slots is not None]
    if gaps := [(start, count) for start, count in counts if count.max() > 1]:
        dropped = sum(int((count[count > 1] - 1).sum()) for _, count in gaps)
        places = sum(int((count > 1).sum()) for _, count in gaps)
        first = gaps[0][0] + int(np.argmax(gaps[0][1] > 1)) + 1
        notes.append(
            f"Found {counted(dropped, 'dropped sample')} in {counted(places, 'gap')}, the first "
            f"before {where(first)}."
        )
    if repeats := [(start, count) for start, count in counts if count.min() == 0]:
        first = repeats[0][0] + int(np.argmin(repeats[0][1])) + 1
        spare = sum(int((count == 0).sum()) for _, count in repeats)
        notes.append(
            f"Left out {counted(spare, 'row')} whose time the next row repeats, first before "
            f"{where(first)}."
        )
    return notes


def _resampled(times: Array, values: Array, even: Array, is_time: bool) -> Array:
    resampled: Array = np.interp(even, times, values)
    if not is_time:
        # Nothing is invented within an interval far longer than the others.
        steps = np.diff(times)
        within = np.clip(np.searchsorted(times, even, side="right") - 1, 0, len(steps) - 1)
        if steps.size:
            is_void = steps[within] > 4 * np.quantile(steps, 0.95)
            resampled[is_void & (even > times[within])] = np.nan
    return resampled
