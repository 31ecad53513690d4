"""The samples to identify from, checked once where they enter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from wolfid.arrays import Array, Mask, as_columns, positive_number, whole_number
from wolfid.errors import OptionError, SignalError

MAX_INPUTS = 16
MAX_RUNS = 200
MAX_SAMPLES = 100_000_000
# Squares of samples must stay finite.
_LARGEST = 1e100

Span = tuple[int | None, int | None]


@dataclass(frozen=True, kw_only=True)
class Labels:
    """What the signals are called, their units, and where they come from."""

    inputs: tuple[str, ...] = ()
    input_units: tuple[str, ...] = ()
    output: str = "output"
    output_unit: str = ""
    source: str = ""

    def to_dict(self) -> dict[str, Any]:
        return {
            name: list(value) if isinstance(value, tuple | list) else value
            for name, value in vars(self).items()
            if any(value)
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Record:
    """Runs laid end to end.

    `inputs` has one row per input. `output` is NaN in gaps. `edges` holds the first sample of
    each run, then the total length. Each run began `skipped` samples into the user's data.
    """

    inputs: Array
    output: Array
    edges: tuple[int, ...]
    fs: float | None
    labels: Labels
    skipped: int = 0
    decimation: int = 1

    @staticmethod
    def of(u: Any, y: Any, fs: float | None, labels: Labels | None = None) -> Record:
        """Check one run, or two lists with one array per run."""
        if _is_list_of_runs(y):
            if not isinstance(u, list | tuple) or len(u) != len(y):
                raise SignalError(
                    f"The output is a list of {len(y)} runs. Pass a list of as many inputs."
                )
            runs = [_checked_run(*run) for run in zip(u, y, strict=True)]
        else:
            runs = [_checked_run(u, y)]
        widths = sorted({inputs.shape[1] for inputs, _ in runs})
        if len(widths) > 1:
            raise SignalError(f"The runs have {widths} inputs. Give all of them the same inputs.")
        edges = tuple(np.cumsum([0, *(len(output) for _, output in runs)]).tolist())
        for count, limit, what in (
            (widths[0], MAX_INPUTS, "inputs"),
            (len(runs), MAX_RUNS, "runs"),
            (edges[-1], MAX_SAMPLES, "samples"),
        ):
            if count > limit:
                raise SignalError(f"There are {count:,} {what}. Use at most {limit:,}.")
        labels = labels or Labels()
        for given in (labels.inputs, labels.input_units):
            if isinstance(given, str) or len(given) not in (0, widths[0]):
                raise OptionError(f"The labels need a tuple of {widths[0]} entries, not {given!r}.")
        unnamed = ("input",) if widths == [1] else [f"input {k + 1}" for k in range(widths[0])]
        return Record(
            inputs=joined([inputs for inputs, _ in runs]).T,
            output=joined([output for _, output in runs]),
            edges=edges,
            fs=None if fs is None else positive_number(fs, "fs"),
            labels=replace(
                labels,
                inputs=tuple(labels.inputs or unnamed),
                input_units=tuple(labels.input_units or [""] * widths[0]),
            ),
        )

    @cached_property
    def valid(self) -> Mask:
        return ~np.isnan(self.output)

    @cached_property
    def runs(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(self.edges)]

    @property
    def lengths(self) -> list[int]:
        return [run.stop - run.start for run in self.runs]

    @property
    def longest_run(self) -> slice:
        return max(self.runs, key=lambda run: run.stop - run.start)

    def cut(self, span: Span | None) -> Record:
        """Keep the samples start <= n < stop of each run, counted from 0."""
        if span is None:
            return self
        if not isinstance(span, Sequence) or len(span) != 2:
            raise OptionError(f"range must be a pair (start, stop), not {span!r}.")
        start = whole_number(span[0] or 0, "The start of the range")
        longest = max(self.lengths)
        stop = longest if span[1] is None else whole_number(span[1], "The end of the range")
        if not start < stop <= longest:
            raise OptionError(
                f"The range is samples {start + 1:,} to {stop:,}, counted from 1, but the record "
                f"has {longest:,}. Give a range inside it, the start first."
            )
        parts = [slice(run.start + start, min(run.start + stop, run.stop)) for run in self.runs]
        return replace(self._of_parts(parts), skipped=self.skipped + start)

    def head(self, fraction: float) -> Record:
        """Keep the first part of each run."""
        stops = [run.start + max(1, round(fraction * (run.stop - run.start))) for run in self.runs]
        return self._of_parts([slice(*ends) for ends in zip(self.edges, stops, strict=False)])

    def _of_parts(self, parts: list[slice]) -> Record:
        parts = [part for part in parts if part.stop > part.start]
        return replace(
            self,
            inputs=joined([self.inputs.T[part] for part in parts]).T,
            output=joined([self.output[part] for part in parts]),
            edges=tuple(np.cumsum([0, *(part.stop - part.start for part in parts)]).tolist()),
        )

    def decimated(self, factor: int) -> Record:
        """Keep every `factor`-th sample, after one low-pass filter on inputs and output alike."""
        factor = whole_number(factor, "decimate", least=1, most=max(1, min(self.lengths) // 2))
        if factor == 1:
            return self
        from scipy.signal import resample_poly

        def thinned(signal: Array) -> Array:
            # Filtering only the change keeps a constant signal exactly constant.
            runs = [signal[run] for run in self.runs]
            return np.concatenate(
                [run[0] + resample_poly(run - run[0], 1, factor, padtype="edge") for run in runs]
            )

        valid = np.concatenate([self.valid[run][::factor] for run in self.runs])
        return replace(
            self,
            inputs=np.array([thinned(row) for row in self.inputs]),
            output=np.where(valid, thinned(self.filled_output()), np.nan),
            edges=tuple(np.cumsum([0, *(-(-n // factor) for n in self.lengths)]).tolist()),
            fs=self.fs and self.fs / factor,
            decimation=factor,
        )

    def filled_output(self) -> Array:
        """Return the output with straight lines across its gaps."""
        if self.valid.all():
            return self.output
        known = np.flatnonzero(self.valid)
        if len(known) == 0:
            raise SignalError("The output has no samples here, only gaps. Use another range.")
        return np.asarray(np.interp(np.arange(len(self.output)), known, self.output[known]))

    def describe(self, counted: Mask) -> str:
        """Say which of the user's samples, numbered from 1, a figure covers."""
        if len(self.runs) > 1:
            count = np.count_nonzero(counted)
            share = f"all {count:,}" if count == len(counted) else f"{count:,} of {len(counted):,}"
            return f"{share} samples of {len(self.runs)} runs"
        first, stop = int(counted.argmax()), len(counted) - int(counted[::-1].argmax())
        text = (
            f"samples {self.skipped + first * self.decimation + 1:,} "
            f"to {self.skipped + (stop - 1) * self.decimation + 1:,}"
        )
        if gaps := stop - first - np.count_nonzero(counted):
            text += f" less {gaps:,} missing"
        return text + (f", decimated by {self.decimation}" if self.decimation > 1 else "")


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Concatenate, without copying a single part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _is_list_of_runs(y: Any) -> bool:
    # A list of one-element lists is a column, not a list of runs.
    return (
        isinstance(y, list | tuple) and bool(y) and hasattr(y[0], "__len__") and np.size(y[0]) > 1
    )


def _checked_run(u: Any, y: Any) -> tuple[Array, Array]:
    inputs, outputs = as_columns(u, "input"), as_columns(y, "output")
    if outputs.shape[0] == 1 and outputs.shape[1] in inputs.shape:
        raise SignalError(
            f"The output has shape {outputs.shape}. Transpose it, so that each row is a sample."
        )
    if outputs.shape[1] != 1:
        raise SignalError(f"The output has {outputs.shape[1]} columns. Identify one at a time.")
    if len(inputs) != len(outputs):
        raise SignalError(
            f"The input has {len(inputs)} samples but the output has {len(outputs)}. "
            "Align the recordings, then trim both to the span they share."
        )
    for name, is_bad, remedy in (
        ("input", ~(np.abs(inputs) < _LARGEST).all(axis=1), "Fill it, or split the record there."),
        ("output", np.abs(outputs[:, 0]) >= _LARGEST, "Set it to NaN to leave it out."),
    ):
        if is_bad.any():
            raise SignalError(
                f"The {name} at sample {is_bad.argmax() + 1:,} is not a usable number: "
                f"{(inputs if name == 'input' else outputs)[is_bad.argmax()].tolist()}. {remedy}"
            )
    return inputs, outputs[:, 0]
