"""WAV, FLAC and the other lossless formats of libsndfile. Full scale is 1."""

from typing import IO

import numpy as np
import soundfile

from wolfid.errors import FileError
from wolfid.files.columns.limits import check_shape
from wolfid.files.columns.table import Column, Table
from wolfid.files.options import ReadOptions


def read_audio(stream: IO[bytes], options: ReadOptions) -> Table:
    with soundfile.SoundFile(stream) as sound:
        check_shape(sound.frames, sound.channels)
        samples, count = np.empty((sound.channels, sound.frames)), 0
        while len(block := sound.read(1 << 16, dtype="float64", always_2d=True)):
            samples[:, count : count + len(block)] = block.T
            count += len(block)
        format, fs = f"{sound.format}, {sound.subtype_info}", float(sound.samplerate)
        is_cut = count < sound.frames or "should be" in sound.extra_info
    if not count:
        raise FileError("It holds no samples. Check that the recording was saved.")
    names = ["left", "right"] if len(samples) == 2 else []
    columns = [
        Column(
            number=at + 1, values=values, name=names[at] if names else f"channel {at + 1}", fs=fs
        )
        for at, values in enumerate(samples[:, :count])
    ]
    notes = ["Its header does not match its size, so it may be cut short."] if is_cut else []
    return Table(format=format, columns=columns, fs=fs, notes=notes)
