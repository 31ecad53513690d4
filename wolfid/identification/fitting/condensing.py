"""Condensing a long record into frequency bands, so that the search need not grow with it.

On the grid of a discrete Fourier transform, Y = G U + T exactly, where the transient T has the
poles of G. Where both are nearly constant over a band, the band's bins reduce to one equation
per channel and a remainder that no filter explains.
"""

import numpy as np
from scipy import fft

from wolfid.arrays import Array, ComplexArray
from wolfid.identification.fitting.problem import Problem
from wolfid.identification.fitting.spectrum_problem import SpectrumProblem
from wolfid.identification.fitting.time_problem import TimeProblem

_LONGEST_PLAIN = 6000
_BANDS = 800
# Later runs' transients count as noise in the search. The final refinement has them all.
_MOST_TRANSIENTS = 3


def condensed(problem: TimeProblem, *, settles: bool = False) -> Problem:
    """Return a short record itself, and a long one as bands with about the same cost.

    A record that starts at rest and `settles` needs no transient: its signals are taken to stay
    at their last level. After a step or pulse at the very start, one would hide the numerator.
    """
    if len(problem.target) <= _LONGEST_PLAIN:
        return problem
    length = fft.prev_fast_len(len(problem.target), real=True)
    # The constant bin is left out, and any offset with it.
    angles = 2 * np.pi / length * np.arange(1, length // 2 + 1)
    ends_elsewhere = settles and bool(np.abs(problem.signals[:, -1]).max() > 0.1)
    spectra = []
    for signal in (*problem.signals, problem.target):
        samples = _without_slope(signal[:length]) if problem.extras.trend else signal[:length]
        spectra.append(fft.rfft(samples)[1:])
        if ends_elsewhere:
            is_output = len(spectra) > problem.inputs
            start = samples[0] if is_output and problem.extras.offset else 0.0
            spectra[-1] += (samples[-length // 100 :].mean() - start) / -np.expm1(-1j * angles)
    target = spectra.pop()
    starts = [] if settles else problem.edges[:-1][:_MOST_TRANSIENTS]
    spectra += [np.exp(-1j * angles * start) if start else np.ones(len(angles)) for start in starts]
    band_angles, channels, values = _banded(angles, spectra, target)
    scale = 2 * problem.count / length**2
    unexplained = np.vdot(target, target).real - np.vdot(values, values).real
    return SpectrumProblem(
        band_angles,
        channels * np.sqrt(scale),
        values * np.sqrt(scale),
        inputs=problem.inputs,
        duration=problem.duration,
        count=problem.count,
        floor=scale * max(float(unexplained), 0.0),
    )


def _without_slope(samples: Array) -> Array:
    time = np.linspace(-1, 1, len(samples))
    return samples - time * (time @ samples) / (time @ time)


def _band_starts(target: ComplexArray) -> np.ndarray:
    """Make bands narrow at low frequencies and wherever the output is strong."""
    bins = np.arange(1, len(target) + 1)
    power = np.cumsum(np.abs(target) ** 2) + 1e-200
    share = bins / bins[-1] + np.log(bins) / np.log(bins[-1]) + power / power[-1]
    starts = np.searchsorted(share, np.linspace(0, 3, _BANDS, endpoint=False))
    return np.unique(starts)


def _banded(
    angles: Array, spectra: list[np.ndarray], target: ComplexArray
) -> tuple[Array, ComplexArray, ComplexArray]:
    """Return the angles, channels and target of the few equations that stand for each band."""
    starts = _band_starts(target)
    sums = np.array(
        [
            [np.add.reduceat(left.conj() * right, starts) for right in (*spectra, target)]
            for left in spectra
        ]
    ).transpose(2, 0, 1)
    sizes = np.sqrt(np.einsum("bii->bi", sums[:, :, :-1]).real) + 1e-100
    strengths, axes = np.linalg.eigh(sums[:, :, :-1] / sizes[:, :, None] / sizes[:, None, :])
    band, axis = np.nonzero(strengths > 1e-9)
    rows, root = axes[band, :, axis].conj(), np.sqrt(strengths[band, axis])
    channels = (root[:, None] * rows * sizes[band]).T
    values = (rows * sums[band, :, -1] / sizes[band]).sum(axis=1) / root
    power = np.abs(spectra[0]) ** 2 + 1e-200
    centres = np.add.reduceat(power * angles, starts) / np.add.reduceat(power, starts)
    return centres[band], np.ascontiguousarray(channels), values
