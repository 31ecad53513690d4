"""Poles on or outside the unit circle, fitted without ever simulating them.

With A the product of those poles and F its mirror image inside the circle, the error
A (y - G u) / F holds only stable filters. For an integrator F is A, and the input is summed.
"""

import numpy as np

from wolfid.arrays import Array
from wolfid.filters.kernels import run_sections
from wolfid.identification.numerics import denominators

INTEGRATOR = np.array([-1.0])
# Mirrored poles stay within this radius, so that the error forgets its past.
MIRROR_RADIUS = 0.99


def is_integrator(outer: Array) -> bool:
    return np.array_equal(outer, INTEGRATOR)


def mirrored(outer: Array) -> Array:
    if is_integrator(outer):
        return outer
    return denominators.stabilized(denominators.roots_of(outer), MIRROR_RADIUS)


def as_sections(above: Array, below: Array) -> Array:
    """Return the sections of one denominator over another. The upper may be empty."""
    sos = np.tile([1.0, 0, 0, 1, 0, 0], ((len(below) + 1) // 2, 1))
    sos[: (len(above) + 1) // 2, 1:3] = denominators.as_rows(above)
    sos[:, 4:] = denominators.as_rows(below)
    return sos


def on_input(outer: Array, signal: Array) -> Array:
    """Return signal / F."""
    return run_sections(as_sections(denominators.NONE, mirrored(outer)), signal)


def on_output(outer: Array, signal: Array) -> Array:
    """Return signal A / F."""
    if is_integrator(outer):
        return signal
    return run_sections(as_sections(outer, mirrored(outer)), signal)


def moves(outer: Array, signal: Array) -> Array:
    """Return how `on_output` falls along each section's directions, one row per pole."""
    rows = []
    for index, (a1, a2) in enumerate(denominators.as_rows(outer)):
        for change in ([0, 1, 0], [0, a1 / (1 + a2), 1])[: len(outer) - 2 * index]:
            sos = as_sections(outer, mirrored(outer))
            sos[index, :3] = change
            rows.append(-run_sections(sos, signal))
    return np.array(rows)


def moved(outer: Array, steps: Array) -> Array:
    """Return the denominator after steps along its sections' directions."""
    result = outer + steps
    result[0:-1:2] += steps[1::2] * outer[0:-1:2] / (1 + outer[1::2])
    return denominators.joined(result)
