"""Choosing from recordings the samples that identification and simulation need."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.atomic import PathLike
from wolfid.errors import OptionError, SignalError
from wolfid.files.names import looks_like_response
from wolfid.files.options import ReadOptions, Selector
from wolfid.files.reading import read_recording
from wolfid.files.recording import Channel, Recording
from wolfid.files.roles import guess_roles, main_channels
from wolfid.files.table import find, listing

# Rates estimated from two time columns agree no better than this.
_RATE_TOLERANCE = 1e-4
_SHORTEST_RUN = 5


@dataclass(frozen=True, eq=False)
class Run:
    """`u` has shape (samples, inputs) and no gaps. `y` has shape (samples,), NaN in gaps."""

    u: Array
    y: Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Signals:
    """The runs of one experiment, and how they were chosen."""

    runs: tuple[Run, ...]
    fs: float | None
    input_names: tuple[str, ...]
    input_units: tuple[str, ...]
    output_name: str
    output_unit: str
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    """Inputs alone. Each run has shape (samples, inputs) and no gaps."""

    runs: tuple[Array, ...]
    fs: float | None
    names: tuple[str, ...]
    units: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Impulse:
    """An impulse response of shape (samples,), NaN in gaps."""

    values: Array
    fs: float | None
    name: str
    unit: str
    notes: tuple[str, ...]


def read_signals(
    paths: Sequence[PathLike],
    *,
    inputs: Sequence[Selector] = (),
    output: Selector | None = None,
    options: ReadOptions | None = None,
) -> Signals:
    """Read inputs and one output. A selector is a channel, another file, or "FILE:CHANNEL".

    Files that each hold an input and an output are runs of one experiment. Otherwise the last
    file holds the output and those before it hold the inputs.
    """
    if not paths:
        raise OptionError("No file was named. Name the recording to read.")
    options = options or ReadOptions()
    recordings = [read_recording(path, options) for path in paths]
    notes = [
        f"{recording.source}: {note}" if len(paths) > 1 else note
        for recording in recordings
        for note in recording.notes
    ]
    if len(recordings) > 1 and any(_is_one_signal(recording) for recording in recordings):
        choices = [_across_files(recordings, inputs, output)]
    else:
        choices = [_within_file(one, inputs, output, options, notes) for one in recordings]
    *first_inputs, first_output = choices[0]
    if not inputs or output is None:
        label = "Inputs" if len(first_inputs) > 1 else "Input"
        notes.append(
            f"{label}: {', '.join(channel.name for channel in first_inputs)}. "
            f"Output: {first_output.name}. Choose others with --input and --output."
        )
    _check_alike(recordings, choices)
    fs = _shared_rate([channel for choice in choices for channel in choice])
    runs = [run for choice in choices for run in _runs(_aligned(choice, notes), notes)]
    usable = [run for run in runs if np.isfinite(run.y).sum() >= _SHORTEST_RUN] or runs
    if len(usable) < len(runs):
        notes.append(f"Left out {len(runs) - len(usable)} run(s) of under {_SHORTEST_RUN} samples.")
    if len(recordings) == len(choices) > 1:
        notes.append(f"The {len(choices)} files are taken as runs of one experiment.")
    return Signals(
        runs=tuple(usable),
        fs=fs,
        input_names=tuple(channel.name for channel in first_inputs),
        input_units=tuple(channel.unit for channel in first_inputs),
        output_name=first_output.name,
        output_unit=first_output.unit,
        notes=tuple(notes),
    )


def read_inputs(
    path: PathLike,
    *,
    inputs: Sequence[Selector] = (),
    count: int = 1,
    names: Sequence[str] = (),
    options: ReadOptions | None = None,
) -> Inputs:
    """Read the `count` inputs of a model, preferring channels with the model's input `names`."""
    options = options or ReadOptions()
    recording = read_recording(path, options)
    notes = list(recording.notes)
    chosen = [_resolve(recording, selector, options, notes) for selector in inputs]
    if not inputs:
        known = [find(recording.channels, name) for name in names if not name.startswith("column")]
        candidates = (
            [channel for channel in known if channel],
            main_channels(recording),
            guess_roles(recording)[0],
        )
        chosen = next((channels for channels in candidates if len(channels) == count), [])
    if len(chosen) != count:
        raise OptionError(
            f"The model takes {count} input(s). Name each with --input, from the channels of "
            f"{recording.source}: {listing(recording.channels)}."
        )
    if not inputs and len(main_channels(recording)) > count:
        guessed = ", ".join(channel.name for channel in chosen)
        notes.append(f"Input: {guessed}. Choose another with --input.")
    fs = _shared_rate(chosen)
    chosen = _aligned(chosen, notes)
    return Inputs(
        runs=tuple(_filled(chosen, span, notes) for span in _spans(chosen)),
        fs=fs,
        names=tuple(channel.name for channel in chosen),
        units=tuple(channel.unit for channel in chosen),
        notes=tuple(notes),
    )


def read_impulse(
    path: PathLike, *, output: Selector | None = None, options: ReadOptions | None = None
) -> Impulse:
    """Read one channel as an impulse response: the named one, or else the first."""
    recording = read_recording(path, options or ReadOptions())
    notes = list(recording.notes)
    if output is not None:
        channel = recording.channel(output)
    else:
        channels = main_channels(recording) or list(recording.channels)
        channel = next(iter(_named_responses(channels)), channels[0])
        if len(channels) > 1:
            notes.append(
                f"The impulse response is {channel.name}. "
                f"Choose another with --output: {listing(channels)}."
            )
    if channel.breaks:
        notes.append(f"Only the first of {len(channel.breaks) + 1} records is used.")
    return Impulse(
        values=channel.values[_spans([channel])[0]],
        fs=channel.fs,
        name=channel.name,
        unit=channel.unit,
        notes=tuple(notes),
    )


def _named_responses(channels: list[Channel]) -> list[Channel]:
    return [one for one in channels if one.name.casefold() in ("h", "ir", "y", "output")]


def _is_one_signal(recording: Recording) -> bool:
    """Tell whether there is one channel, or several copies of one, as in a played stereo file."""
    channels = main_channels(recording)
    return bool(channels) and all(
        np.array_equal(channels[0].values, c.values) for c in channels[1:]
    )


def _only_channel(recording: Recording, flag: str) -> Channel:
    if not _is_one_signal(recording):
        raise OptionError(
            f"{recording.source} has several channels: {listing(recording.channels)}. "
            f"Choose one with {flag}."
        )
    return main_channels(recording)[0]


def _from_file(recording: Recording, channel: Channel) -> Channel:
    name = Path(recording.source).name
    return replace(channel, name=name if _is_one_signal(recording) else f"{name}:{channel.name}")


def _resolve(
    recording: Recording, selector: Selector, options: ReadOptions, notes: list[str]
) -> Channel:
    """Return the channel of `recording`, or of another file, that `selector` names."""
    if channel := find(recording.channels, selector):
        return channel
    text = str(selector)
    for path, key in ((text, ""), text.rpartition(":")[::2]):
        if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on overlong names)
            other = read_recording(path, options)
            notes.extend(f"{other.source}: {note}" for note in other.notes)
            channel = other.channel(key) if key else _only_channel(other, f"{path}:CHANNEL")
            return _from_file(other, channel)
    return recording.channel(selector)


def _within_file(
    recording: Recording,
    inputs: Sequence[Selector],
    output: Selector | None,
    options: ReadOptions,
    notes: list[str],
) -> list[Channel]:
    """Return the inputs, then the output."""
    sources = [_resolve(recording, selector, options, notes) for selector in inputs]
    target = None if output is None else _resolve(recording, output, options, notes)
    given = [*sources, *([target] if target else [])]
    if len(set(given)) < len(given):
        raise OptionError(
            "The same channel was chosen twice. Give --input and --output different channels "
            f"from: {listing(recording.channels)}."
        )
    own_sources = [channel for channel in sources if channel in recording.channels]
    own_target = target if target in recording.channels else None
    if given and not own_sources and not own_target and _is_one_signal(recording):
        remaining = main_channels(recording)[0]
        sources, target = sources or [remaining], target or remaining
    elif not sources or target is None:
        guessed_sources, guessed_target = guess_roles(recording, own_sources, own_target)
        sources, target = sources or guessed_sources, target or guessed_target
    if not sources or target is None:
        raise OptionError(_undecided(recording, sources, target))
    return [*sources, target]


def _undecided(recording: Recording, inputs: list[Channel], output: Channel | None) -> str:
    channels = listing(recording.channels)
    if looks_like_response(recording.names, recording.units):
        return (
            f"{recording.source} seems to hold a frequency response ({channels}). Add --response."
        )
    if len(main_channels(recording)) < 2:
        timed = any(channel.is_time for channel in recording.channels)
        return (
            f"{recording.source} holds one signal ({channels}), and identification needs an input "
            "and an output. Name the input's file before the output's, or add --impulse if this "
            "is an impulse response."
            + (" If the time column is really the input, add --time none." if timed else "")
        )
    missing = [role for role, found in (("input", inputs), ("output", output)) if not found]
    return (
        f"{recording.source} does not make plain which channel is the "
        f"{' and which the '.join(missing)}. Choose with "
        f"{' and '.join(f'--{role}' for role in missing)}, by number or name: {channels}."
    )


def _across_files(
    recordings: list[Recording], inputs: Sequence[Selector], output: Selector | None
) -> list[Channel]:
    def pick(recording: Recording, selector: Selector | None, flag: str) -> Channel:
        if selector is None or str(selector) == recording.source:
            return _from_file(recording, _only_channel(recording, flag))
        key = str(selector).removeprefix(f"{recording.source}:")
        return _from_file(recording, recording.channel(key))

    # Naming a file as the output overrides the order in which the files were given.
    *played, recorded = sorted(recordings, key=lambda one: str(output).startswith(one.source))
    if len(played) == 1:
        sources = [pick(played[0], selector, "--input") for selector in inputs or [None]]
    elif len(inputs) in (0, len(played)):
        selectors = inputs or [None] * len(played)
        sources = [pick(one, key, "--input") for one, key in zip(played, selectors, strict=True)]
    else:
        raise OptionError(
            f"There are {len(played)} input files but {len(inputs)} --input. Give one for each."
        )
    return [*sources, pick(recorded, output, "--output")]


def _check_alike(recordings: list[Recording], choices: list[list[Channel]]) -> None:
    def describe(choice: list[Channel]) -> str:
        return ", ".join(f"{one.name} ({one.unit})" if one.unit else one.name for one in choice)

    for recording, choice in zip(recordings[1:], choices[1:], strict=False):
        if len(choice) != len(choices[0]) or any(
            one.unit and first.unit and one.unit != first.unit
            for one, first in zip(choice, choices[0], strict=True)
        ):
            raise SignalError(
                f"Runs need the same channels in the same units, but {recordings[0].source} gives "
                f"{describe(choices[0])} and {recording.source} gives {describe(choice)}. "
                "Choose with --input and --output, or identify the files one by one."
            )


def _shared_rate(channels: list[Channel]) -> float | None:
    rates = [(channel.name, channel.fs) for channel in channels if channel.fs]
    for name, fs in rates[1:]:
        if not math.isclose(fs, rates[0][1], rel_tol=_RATE_TOLERANCE):
            raise SignalError(
                f"The sample rates differ: {rates[0][1]:.10g} Hz for {rates[0][0]} and "
                f"{fs:.10g} Hz for {name}. Resample one to the rate of the other, or pass --fs "
                "if both are really the same."
            )
    return rates[0][1] if rates else None


def _aligned(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """Cut channels from different files or clocks to the span that they share."""
    skips = [0] * len(channels)
    starts = [channel.start for channel in channels if channel.start is not None]
    if len(starts) == len(channels) and channels[0].fs:
        skips = [round((max(starts) - start) * channels[0].fs) for start in starts]
    length = min(len(one.values) - skip for one, skip in zip(channels, skips, strict=True))
    if length < 1:
        raise SignalError(
            f"The channels share no time: they start at {min(starts):g} s and {max(starts):g} s. "
            "If they were recorded together, add --time none and --fs."
        )
    if all(len(channel.values) == length for channel in channels):
        return channels
    sizes = ", ".join(f"{channel.name} has {len(channel.values):,}" for channel in channels)
    shared = "that they share in time" if any(skips) else "at the start of each"
    notes.append(f"The lengths differ ({sizes}), so the {length:,} samples {shared} are used.")
    return [
        replace(
            channel,
            values=channel.values[skip : skip + length],
            breaks=tuple(at - skip for at in channel.breaks if 0 < at - skip < length),
        )
        for channel, skip in zip(channels, skips, strict=True)
    ]


def _spans(channels: list[Channel]) -> list[slice]:
    breaks = sorted({at for channel in channels for at in channel.breaks})
    return [slice(*ends) for ends in pairwise([0, *breaks, len(channels[0].values)])]


def _runs(channels: list[Channel], notes: list[str]) -> list[Run]:
    *inputs, output = channels
    missing = int(np.isnan(output.values).sum())
    if missing == len(output.values):
        raise SignalError(f"The output {output.name} is empty. Choose another with --output.")
    if missing:
        notes.append(f"{output.name} lacks {missing:,} sample(s), which are left out of the fit.")
    return [Run(_filled(inputs, span, notes), output.values[span]) for span in _spans(channels)]


def _filled(inputs: list[Channel], span: slice, notes: list[str]) -> Array:
    """Return the inputs side by side, with their gaps bridged."""
    columns = []
    for channel in inputs:
        values = channel.values[span]
        missing = np.isnan(values)
        if missing.all():
            raise SignalError(f"The input {channel.name} is empty. Choose another with --input.")
        if missing.any():
            values, how = _bridged(values, missing)
            notes.append(f"{channel.name} lacks {missing.sum():,} sample(s), which were {how}.")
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
