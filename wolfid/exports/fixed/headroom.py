"""What the integer arithmetic adds to a signal, and how large the signal may be.

Each section truncates its output: an error between -1 and 0 steps, which passes through that
section's poles and all later sections. Levels are shares of full scale.
"""

from typing import NamedTuple

import numpy as np

from wolfid.arrays import Array
from wolfid.exports.fixed.words import powers_at, shares_of
from wolfid.filters import precision, sections
from wolfid.filters.kernels import run_sections

# The room left for the rounding noise, in standard deviations.
_NOISE_PEAK = 6
_LONGEST_RESPONSE = 2**21


class Headroom(NamedTuple):
    noise: float
    bias: float
    safe_input: float


def headroom(sos: Array, bits: int) -> Headroom:
    """Return the output's noise (RMS) and bias, and the largest input that overflows nowhere."""
    step, angles = 2.0 ** (1 - bits), precision.probe_angles(sos)
    powers, shares = powers_at(angles), shares_of(angles)
    power, noise, bias, safe = np.zeros(len(angles)), 0.0, 0.0, 1.0
    for row, worst_gain in zip(sos, _worst_gains(sos), strict=True):
        top, bottom = np.abs(row[:3] @ powers), np.abs(row[3:] @ powers)
        power = (power * top**2 + step**2 / 12) / bottom**2
        noise = float(np.sqrt(shares @ power))
        bias = float((bias * row[:3].sum() - step / 2) / row[3:].sum())
        # A steady input truncates alike at every sample, so the bias can double.
        room = 1 - step - 2 * abs(bias) - _NOISE_PEAK * noise
        safe = min(safe, max(room, 0) / worst_gain)
    return Headroom(noise, bias, safe)


def _worst_gains(sos: Array) -> list[float]:
    """Return the sum of |impulse response| up to each section, which no input's gain exceeds."""
    radius = float(np.abs(sections.section_poles(sos[:, 4:])).max())
    half = min(_LONGEST_RESPONSE, 4 * len(sos) + int(40 / (1 - radius))) // 2
    response, gains = np.eye(1, 2 * half)[0], []
    for row in sos:
        response = run_sections(row[None], response)
        # What lies beyond the end fades as the slowest pole does.
        early, late = np.abs(response).reshape(2, half).sum(axis=1)
        gains.append(float(early + late / (1 - radius**half)))
    return gains
