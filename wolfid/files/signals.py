"""Choosing from recordings the samples that identification and simulation need."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wolfid.arrays import Array
from wolfid.atomic import PathLike
from wolfid.errors import OptionError, SignalError
from wolfid.files.channels.choosing import across_files, are_one_run, resolve, within_file
from wolfid.files.channels.roles import guess_roles, main_channels
from wolfid.files.channels.runs import Run, aligned, filled, rate_of, record_spans, runs_of
from wolfid.files.columns.table import listing
from wolfid.files.options import ReadOptions, Selector
from wolfid.files.reading import read_recording
from wolfid.files.sampling.recording import Channel, Recording
from wolfid.wording import counted

_SHORTEST_RUN = 5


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
    """Inputs to simulate. Each run has shape (samples, inputs) and no gaps.

    If the file also holds the output, `measured` has its samples for each run, NaN in gaps.
    """

    runs: tuple[Array, ...]
    measured: tuple[Array, ...] | None
    measured_name: str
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
    if are_one_run(recordings, inputs, output):
        choices = [across_files(recordings, inputs, output)]
    else:
        choices = [within_file(one, inputs, output, options, notes) for one in recordings]
    *first_inputs, first_output = choices[0]
    if not inputs or output is None:
        label = "Inputs" if len(first_inputs) > 1 else "Input"
        notes.append(
            f"{label}: {', '.join(channel.name for channel in first_inputs)}. "
            f"Output: {first_output.name}. Choose others with --input and --output."
        )
    _check_alike(recordings, choices, is_guessed=not inputs or output is None)
    fs = rate_of([channel for choice in choices for channel in choice])
    runs = [run for choice in choices for run in runs_of(aligned(choice, notes), notes)]
    usable = [run for run in runs if np.isfinite(run.y).sum() >= _SHORTEST_RUN] or runs
    if len(usable) < len(runs):
        notes.append(f"Left out {counted(len(runs) - len(usable), 'run')} too short to use.")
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
    output: str | None = None,
    options: ReadOptions | None = None,
) -> Inputs:
    """Read the `count` inputs of a model, preferring the model's input `names` and `output`."""
    options = options or ReadOptions()
    recording = read_recording(path, options)
    notes = list(recording.notes)
    chosen = [resolve(recording, selector, options, notes) for selector in inputs]
    if not inputs:
        known = [_known(recording, name) for name in names]
        candidates = (
            [channel for channel in known if channel],
            main_channels(recording),
            guess_roles(recording)[0],
        )
        chosen = next((channels for channels in candidates if len(channels) == count), [])
    if len(chosen) != count:
        raise OptionError(
            f"The model takes {counted(count, 'input')}. Name each with --input, from the "
            f"channels of {recording.source}: {listing(recording.channels)}."
        )
    if not inputs and len(main_channels(recording)) > count:
        guessed = ", ".join(channel.name for channel in chosen)
        notes.append(f"Input: {guessed}. Choose another with --input.")
    fs = rate_of(chosen)
    chosen = aligned(chosen, notes)
    measured = _measured(recording, chosen, output)
    spans = record_spans(chosen)
    return Inputs(
        measured=tuple(measured.values[span] for span in spans) if measured else None,
        measured_name=measured.name if measured else "",
        runs=tuple(filled(chosen, span, notes) for span in spans),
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
        values=channel.values[record_spans([channel])[0]],
        fs=channel.fs,
        name=channel.name,
        unit=channel.unit,
        notes=tuple(notes),
    )


def _is_real_name(name: str) -> bool:
    """Tell whether a name came from a file, and does not just say where a column stood."""
    return bool(name) and not re.fullmatch(r"column \d+", name)


def _known(recording: Recording, name: str) -> Channel | None:
    found = [one for one in recording.channels if one.name.casefold() == name.casefold()]
    return found[0] if len(found) == 1 and _is_real_name(name) else None


def _measured(recording: Recording, inputs: list[Channel], name: str | None) -> Channel | None:
    if any(channel not in recording.channels for channel in inputs):
        return None
    is_named = name is not None and _is_real_name(name)
    found = _known(recording, name or "") if is_named else guess_roles(recording, inputs)[1]
    if found is None or found in inputs:
        return None
    return found if (len(found.values), found.fs) == (len(inputs[0].values), inputs[0].fs) else None


def _named_responses(channels: list[Channel]) -> list[Channel]:
    return [one for one in channels if one.name.casefold() in ("h", "ir", "y", "output")]


def _check_alike(
    recordings: list[Recording], choices: list[list[Channel]], is_guessed: bool
) -> None:
    def describe(choice: list[Channel]) -> str:
        return ", ".join(f"{one.name} ({one.unit})" if one.unit else one.name for one in choice)

    def differ(one: Channel, other: Channel) -> bool:
        if one.unit and other.unit and one.unit != other.unit:
            return True
        are_named = _is_real_name(one.name) and _is_real_name(other.name)
        return is_guessed and are_named and one.name.casefold() != other.name.casefold()

    for recording, choice in zip(recordings[1:], choices[1:], strict=False):
        if len(choice) != len(choices[0]) or any(map(differ, choice, choices[0])):
            raise SignalError(
                f"Runs need the same channels in the same units, but {recordings[0].source} gives "
                f"{describe(choices[0])} and {recording.source} gives {describe(choice)}. "
                "Choose with --input and --output, or identify the files one by one."
            )
