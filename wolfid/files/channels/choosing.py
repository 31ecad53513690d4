"""Turning --input and --output, or their absence, into channels of one or more files."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wolfid.errors import OptionError, SignalError
from wolfid.files.channels.roles import guess_roles, main_channels
from wolfid.files.columns.names import looks_like_response
from wolfid.files.columns.table import find, listing
from wolfid.files.options import ReadOptions, Selector
from wolfid.files.reading import read_recording
from wolfid.files.sampling.recording import Channel, Recording


def are_one_run(
    recordings: list[Recording], inputs: Sequence[Selector], output: Selector | None
) -> bool:
    """Tell whether several files hold the inputs and output of one run, and not a run each."""
    return len(recordings) > 1 and (
        any(_is_one_signal(recording) for recording in recordings)
        or any(_names(key, one) for key in (*inputs, output) for one in recordings)
        or output in inputs
    )


def _names(selector: Selector | None, recording: Recording) -> bool:
    return recording.source in (selector, str(selector).rpartition(":")[0])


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


def resolve(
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


def within_file(
    recording: Recording,
    inputs: Sequence[Selector],
    output: Selector | None,
    options: ReadOptions,
    notes: list[str],
) -> list[Channel]:
    """Return the inputs, then the output."""
    sources = [resolve(recording, selector, options, notes) for selector in inputs]
    target = None if output is None else resolve(recording, output, options, notes)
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
    elif not given and looks_like_response(recording.names, recording.units):
        raise OptionError(
            f"{recording.source} seems to hold a frequency response: "
            f"{listing(recording.channels)}. Add --response, or else --input and --output."
        )
    elif not sources or target is None:
        guessed_sources, guessed_target = guess_roles(recording, own_sources, own_target)
        sources, target = sources or guessed_sources, target or guessed_target
    if not sources or target is None:
        ignored = [note for note in recording.notes if note.startswith("Ignored col")]
        raise OptionError(" ".join([_undecided(recording, sources, target), *ignored]))
    own = [channel for channel in (*sources, target) if channel in recording.channels]
    # Channels that start at known times can be cut to match. A stream's channels start together.
    is_alignable = recording.format == "TDMS" or all(one.start is not None for one in own)
    if len({len(channel.values) for channel in own}) > 1 and not is_alignable:
        raise SignalError(_unequal(recording, own))
    return [*sources, target]


def _unequal(recording: Recording, channels: list[Channel]) -> str:
    sizes = (
        f"{one.name} has {len(one.values):,} samples" + (f" at {one.fs:.10g} Hz" if one.fs else "")
        for one in channels[:12]
    )
    return (
        f"The channels of {recording.source} differ in length or rate: {', '.join(sizes)}. "
        "Choose ones that were recorded together with --input and --output."
    )


def _undecided(recording: Recording, inputs: list[Channel], output: Channel | None) -> str:
    channels = listing(recording.channels)
    signals = [channel for channel in recording.channels if not channel.is_time]
    if len(main_channels(recording)) < 2 <= len(signals):
        return _unequal(recording, signals)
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


def across_files(
    recordings: list[Recording], inputs: Sequence[Selector], output: Selector | None
) -> list[Channel]:
    def pick(recording: Recording, selector: Selector | None, flag: str) -> Channel:
        if selector is None or str(selector) == recording.source:
            return _from_file(recording, _only_channel(recording, flag))
        key = str(selector).removeprefix(f"{recording.source}:")
        return _from_file(recording, recording.channel(key))

    # Naming a file in a flag overrides the order in which the files were given.
    *played, recorded = sorted(
        recordings, key=lambda one: _names(output, one) - any(_names(key, one) for key in inputs)
    )
    if not inputs:
        sources = [pick(one, None, "--input") for one in played]
    elif len(played) == 1:
        sources = [pick(played[0], selector, "--input") for selector in inputs]
    elif len(inputs) == len(played):
        sources = [pick(one, key, "--input") for one, key in zip(played, inputs, strict=True)]
    else:
        raise OptionError(
            f"There are {len(played)} input files but {len(inputs)} --input. Give one for each."
        )
    return [*sources, pick(recorded, output, "--output")]
