"""The closed loop across frequency, for whole packs of controllers: stability and peak gains."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from wolfid.arrays import Array, ComplexArray, Mask
from wolfid.compiled import kernel
from wolfid.filters import sections


class Peaks(NamedTuple):
    """Per controller C: the peaks of |S| = |1 / (1 + P C)| and of |C S|, and its stability."""

    sensitivity: Array
    noise_gain: Array
    stable: Mask


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """A plant P = top / bottom from frequency 0 on, where both are stable and so finite.

    `change` is 1 - 1/z, which cancels the controller's integrator in the same way.
    """

    change: ComplexArray
    top: ComplexArray
    bottom: ComplexArray

    @staticmethod
    def of(sos: Array, delay: int, angles: Array) -> "Spectrum":
        angles = np.append(0.0, angles)
        radii = np.abs(sections.section_poles(sos[:, 4:])[:, 0])
        lasting = radii >= 1 - sections.ON_CIRCLE
        fading = np.array(sos)
        fading[lasting, 4:] = 0
        return Spectrum(
            change=-np.expm1(-1j * angles),
            top=sections.response(fading, angles) * np.exp(-1j * angles * delay),
            bottom=np.prod(polyval(np.exp(-1j * angles), sos[lasting, 3:].T), axis=0),
        )

    def peaks(self, coefficients: Array) -> Peaks:
        """Judge controllers given as by `Loop.coefficients`."""
        found = np.zeros((3, coefficients.shape[1]))
        _sweep(self.change, self.top, self.bottom, np.ascontiguousarray(coefficients), found)
        return Peaks(np.sqrt(found[0]), np.sqrt(found[1]), found[2] == 0)


@kernel
def _sweep(
    change: ComplexArray, top: ComplexArray, bottom: ComplexArray, controllers: Array, found: Array
) -> None:
    """Fill the rows of `found` with peak |S|², peak |C S|² and the turns of q about 0.

    q = (1 + P C) bottom change is the loop's characteristic polynomial over a stable one. By
    Nyquist's criterion the loop is stable if q, which starts positive, makes no turn.
    """
    lanes = controllers.shape[1]
    kp, step, slope, pole = controllers[0], controllers[1], controllers[2], controllers[3]
    sensitivity, noise, turns = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    last_re, last_im = np.ones(lanes), np.zeros(lanes)
    for n in range(len(change)):
        d, p, free = change[n], top[n], bottom[n] * change[n]
        square = d * d
        free_power, bottom_power = abs(free) ** 2, abs(bottom[n]) ** 2
        for k in range(lanes):
            # c = C change, in real arithmetic, which runs in vector lanes.
            lag_re, lag_im = 1 - pole[k] + pole[k] * d.real, pole[k] * d.imag
            share = slope[k] / (lag_re**2 + lag_im**2)
            c_re = step[k] + kp[k] * d.real + share * (square.real * lag_re + square.imag * lag_im)
            c_im = kp[k] * d.imag + share * (square.imag * lag_re - square.real * lag_im)
            re = free.real + p.real * c_re - p.imag * c_im
            im = free.imag + p.real * c_im + p.imag * c_re
            inverse = 1 / (re**2 + im**2)
            sensitivity[k] = max(sensitivity[k], free_power * inverse)
            noise[k] = max(noise[k], bottom_power * (c_re**2 + c_im**2) * inverse)
            # A step across the real axis counts if it passes to the left of 0.
            across = (1.0 if im < 0 else 0.0) - (1.0 if last_im[k] < 0 else 0.0)
            turns[k] += across if across * (last_re[k] * im - last_im[k] * re) > 0 else 0.0
            last_re[k], last_im[k] = re, im
    for k in range(lanes):
        found[0, k], found[1, k] = sensitivity[k], noise[k]
        found[2, k] = turns[k] if last_re[k] > 0 else 0.5
