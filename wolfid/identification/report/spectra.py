"""A frequency response measured from a record, with no model behind it."""

import numpy as np
from scipy import fft

from wolfid.arrays import Array, ComplexArray
from wolfid.identification.data.record import Record

_POINTS, _EVEN_POINTS = 300, 1200
_MOST_SAMPLES = 2**21
# A band is drawn if the inputs have this share of their highest density there, the output is this
# many times its noise, and the inputs explain this share of it. That many bins always average out.
_PRESENT, _ABOVE_NOISE, _COHERENT, _WIDE = 1e-5, 5, 0.5, 100


def measured_response(
    record: Record, delays: list[int], noise_power: float = 0.0, *, is_even: bool = False
) -> tuple[Array, ComplexArray]:
    """Return angles, and each input's response at them without its delay.

    It divides spectra averaged over narrow bands, and keeps the bands in which the inputs are
    present and explain most of the output. Known delays keep the phase steady within a band.
    The bands widen with frequency, unless they are to be even, as many sharp peaks need.
    """
    onset = record.onset
    is_struck = onset.is_transient and not onset.is_constant
    length = min(max(record.lengths), _MOST_SAMPLES)
    output, spectra = record.filled_output, []
    for run in record.runs:
        signals = np.vstack([record.inputs[:, run][:, :length], output[run][:length]])
        if not onset.is_quiet:
            signals -= signals.mean(axis=1, keepdims=True)
            signals *= np.hanning(signals.shape[1] + 2)[1:-1] ** 0.5
        else:
            # From rest, differences turn a step into a pulse, and only the end needs a taper.
            at_rest = 0.0 if is_struck and not onset.levels.any() else signals[-1, 0]
            signals = np.diff(signals, prepend=np.append(onset.levels, at_rest)[:, None])
            signals *= np.minimum(np.linspace(5, 0, signals.shape[1]), 1)
        spectra.append(fft.rfft(signals, length)[:, 1:])
    angles = 2 * np.pi / length * np.arange(1, length // 2 + 1)
    channels = np.array(spectra)
    channels[:, :-1] *= np.exp(-1j * np.outer(delays, angles))
    channels /= (scales := np.abs(channels).max(axis=(0, 2)) + 1e-300)[:, None]

    narrowest = len(delays) * (1 if onset.is_quiet else 3)
    spaced, points = (np.linspace, _EVEN_POINTS) if is_even else (np.geomspace, _POINTS)
    edges = spaced(1, len(angles) / narrowest + 1, points)[:-1].astype(int) - 1
    starts = np.unique(edges) * narrowest
    starts = starts[starts <= len(angles) - narrowest]
    products = (np.sum(channels[:, [i]].conj() * channels, axis=0) for i in range(len(scales)))
    sums = np.array([np.add.reduceat(row, starts, axis=1) for row in products]).transpose(2, 0, 1)
    gram, cross = sums[:, :-1, :-1], sums[:, :-1, -1]
    gains = np.einsum("bij,bj->bi", np.linalg.pinv(gram, hermitian=True), cross)
    coherence = np.sum(gains.conj() * cross, axis=1).real / (sums[:, -1, -1].real + 1e-300)
    widths = np.diff(starts, append=len(angles))
    density = np.einsum("bii->b", gram).real / widths
    if onset.is_quiet:
        # Single bins are always coherent, so they are held against the output's noise instead.
        floor = noise_power * len(output) * np.add.reduceat(4 * np.sin(angles / 2) ** 2, starts)
        coherence *= sums[:, -1, -1].real * scales[-1] ** 2 > _ABOVE_NOISE * floor
    is_kept = (density > _PRESENT * density.max()) & (
        (coherence > _COHERENT) | ((widths > _WIDE) & (coherence > 0))
    )
    centres = np.add.reduceat(angles, starts) / widths
    return centres[is_kept], (gains[is_kept] * scales[-1] / scales[:-1]).T
