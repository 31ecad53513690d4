"""Sections as rows of integers b0, b1, b2, a1, a2, whose feedback is added as in CMSIS-DSP.

The integers are held in floats, which are exact far beyond 32 bits.
"""

from dataclasses import dataclass

import numpy as np

from wolfid.arrays import Array, ComplexArray, Mask

BITS = {"q15": 16, "q31": 32}


@dataclass(frozen=True)
class Word:
    """A word length, and the shift that makes room for coefficients of 1 and more."""

    bits: int
    post_shift: int

    @property
    def largest(self) -> int:
        return (1 << (self.bits - 1)) - 1

    @property
    def one(self) -> int:
        """The integer that stands for a coefficient of 1."""
        return 1 << (self.bits - 1 - self.post_shift)

    def rounded(self, sos: Array) -> Array:
        """Return the nearest integers that are stable and pass a signal."""
        rows = np.rint(self.one * np.hstack([sos[:, :3], -sos[:, 4:]]))
        rows[:, 4] = rows[:, 4].clip(1 - self.one, self.one - 1)
        rows[:, 3] = rows[:, 3].clip(rows[:, 4] + 1 - self.one, self.one - 1 - rows[:, 4])
        for row, top in zip(rows, sos[:, :3], strict=True):
            if not row[:3].any():
                row[:3] = np.rint(top / np.abs(top).max())
        return np.asarray(rows.clip(-self.largest, self.largest))

    def sos(self, rows: Array) -> Array:
        return np.hstack([rows[:, :3] / self.one, np.ones((len(rows), 1)), -rows[:, 3:] / self.one])

    def are_valid(self, rows: Array) -> Mask:
        """Tell which cascades, of shape (..., sections, 5), are stable and fit the word."""
        a1, a2 = rows[..., 3], rows[..., 4]
        is_stable = (np.abs(a2) < self.one) & (np.abs(a1) < self.one - a2)
        return np.asarray((is_stable & (np.abs(rows).max(axis=-1) <= self.largest)).all(axis=-1))

    def polynomials(self, rows: Array, powers: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return each section's numerator and denominator. `powers` has rows 1, 1/z and 1/z²."""
        return rows[..., :3] @ powers, self.one - rows[..., 3:] @ powers[1:]


def powers_at(angles: Array) -> ComplexArray:
    return np.exp(-1j * np.outer(np.arange(3), angles))


def shares_of(angles: Array) -> Array:
    """Return the weights that average over frequency from 0 to pi, by the trapezoidal rule."""
    edges = np.concatenate([[0], (angles[1:] + angles[:-1]) / 2, [np.pi]])
    return np.diff(edges) / np.pi
