"""An orthonormal (Kautz) basis for the numerators over given poles.

A signal passes down a chain of all-pass links, and each link is tapped once per pole. The taps
span B(z)/A(z) for every B of the chosen length, and stay well conditioned where powers of 1/z
over A(z) do not: for clustered, repeated and very slow poles.

A link is a row (a1, a2, taps, first gain, second gain). Links with a pole at the origin lengthen
the numerator; untapped links, which come first, shorten it.
"""

from math import sqrt

import numpy as np

from wolfid.arrays import Array, ComplexArray
from wolfid.filters.sections import pencil_roots
from wolfid.identification.fitting import kernels


def chain(poles: Array, taps: int) -> Array:
    """Return the links whose taps span all numerators with `taps` coefficients."""
    flat = [*poles.tolist(), 0.0]
    tapped = len(poles) if taps >= len(poles) else taps - taps % 2
    plain, links = [], []
    for i in range(0, len(poles), 2):
        a1, a2 = flat[i], flat[i + 1]
        at_dc, at_nyquist = max(1 + a1 + a2, 1e-30), max(1 - a1 + a2, 1e-30)
        unit_power = sqrt(at_dc * at_nyquist * (1 - a2) / (1 + a2))
        if i >= tapped:
            plain.append((a1, a2, 0, unit_power, 0.0))
        elif i + 1 == len(poles):
            links.append((a1, 0.0, 1, unit_power, 0.0))
        else:
            links.append((a1, a2, 2, sqrt(at_nyquist * (1 - a2) / 2), sqrt(at_dc * (1 - a2) / 2)))
    return np.array(plain + links + [(0.0, 0.0, 1, 1.0, 0.0)] * (taps - tapped)).reshape(-1, 5)


def tap_responses(poles: Array, taps: int, angles: Array) -> ComplexArray:
    """Return each tap's complex gain, with shape (taps, angles)."""
    columns = np.empty((taps, len(angles)), dtype=np.complex128)
    lag = np.exp(-1j * angles)
    kernels.spectral_chain(chain(poles, taps), lag, np.ones_like(lag), columns, 0)
    return columns


def spectral_sensitivities(poles: Array, lag: ComplexArray, fitted: ComplexArray) -> ComplexArray:
    """Return the derivatives of `fitted` along each section's directions, one row per pole."""
    rows = np.empty((len(poles) + 1, len(lag)), dtype=np.complex128)
    kernels.spectral_sensitivities(np.append(poles, 0.0), lag, fitted, rows)
    return rows[: len(poles)]


def state_space(links: Array) -> tuple[Array, Array]:
    """Return A and B in taps[t] = A taps[t - 1] + B x[t], where x enters the first tapped link."""
    size = int(links[:, 2].sum())
    system = np.zeros((size, size + 1))
    # The signal between two links, as a mix of the old taps and x.
    signal = np.eye(size + 1)[size]
    row = 0
    for a1, a2, taps, first, second in links.tolist():
        if taps == 1:
            system[row] = first * signal
            system[row, row] -= a1
            signal = a1 * signal
            signal[row] += first
        elif taps == 2:
            at_dc, at_nyquist = (1 + a1 + a2) / 2, (1 - a1 + a2) / 2
            system[row : row + 2] = np.outer([first, second], signal)
            system[row : row + 2, row : row + 2] = [
                [-(1 + a1 - a2) / 2, -at_dc * first / second],
                [at_nyquist * second / first, (1 - a1 - a2) / 2],
            ]
            signal = a2 * signal
            signal[row : row + 2] = -first, second
        row += int(taps)
    return system[:, :size], system[:, size]


def numerator_roots(poles: Array, weights: Array) -> ComplexArray:
    """Return the len(weights) - 1 zeros of the filter that sums the taps with these weights."""
    if len(weights) == 1 or not weights.any():
        return np.zeros(len(weights) - 1, dtype=np.complex128)
    transition, entry = state_space(chain(poles, len(weights)))
    # At a zero, some state that the output cannot see is kept up by the input alone.
    unseen, undriven = (np.linalg.svd(vector[None])[2][1:] for vector in (weights, entry))
    return pencil_roots(undriven @ transition @ unseen.T, undriven @ unseen.T)
