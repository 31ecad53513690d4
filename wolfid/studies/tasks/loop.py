"""A sampled PID loop around a plant: its step response and its stability margins.

    u = clip(Kp e + Ki h / (1 - 1/z) e - Kd (1 - 1/z) / (h + Tf (1 - 1/z)) y, -limit, limit)

with e = 1 - y, sample interval h and Tf = Kd / (10 Kp). The integral grows only as far as the
actuator's limit, and stands still beyond it. Gains are rows (Kp, Ki, Kd), all positive.
"""

import math
from dataclasses import dataclass

import numpy as np

from wolfid.arrays import Array, ComplexArray
from wolfid.compiled import kernel
from wolfid.filters import sections

DERIVATIVE_GAIN_LIMIT = 10


@dataclass(frozen=True, kw_only=True)
class Margins:
    """The gain margin is how far the gain may rise. Either is None where nothing crosses."""

    stable: bool
    gain_db: float | None
    phase_degrees: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Loop:
    """A stable plant with positive DC gain, whose `delay` is at least one sample."""

    sos: Array
    delay: int
    interval: float
    limit: float

    def step_responses(self, gains: Array, samples: int) -> tuple[Array, Array]:
        """Return the outputs and the actuator signals, with one column per row of gains."""
        y, u = np.zeros((samples, len(gains))), np.zeros((self.delay + samples, len(gains)))
        _close_loop(self.sos, self._controllers(gains), self.limit, y, u)
        return y, u[self.delay :]

    def _controllers(self, gains: Array) -> Array:
        """Return the rows Kp, the integral's step, and the derivative's gain and pole."""
        kp, ki, kd = gains.T
        lag = kd / (DERIVATIVE_GAIN_LIMIT * kp)
        span = lag + self.interval
        return np.array([kp, ki * self.interval, kd / span, lag / span])

    def _plant_response(self) -> tuple[Array, ComplexArray]:
        """Sample the frequency response finely enough to follow its phase, up to Nyquist."""
        poles = sections.section_poles(self.sos[:, 4:]).ravel()[:, None]
        resonances = np.abs(np.angle(poles)) + (1 - np.abs(poles)) * np.linspace(-8, 8, 129)
        even = np.linspace(0, np.pi, 4096 + 32 * self.delay)
        angles = np.unique([*np.geomspace(1e-9, np.pi, 8192), *even, *resonances.ravel()])
        angles = angles[(angles > 0) & (angles <= np.pi)]
        return angles, sections.response(self.sos, angles) * np.exp(-1j * angles * self.delay)

    def ultimate(self) -> tuple[float, float]:
        """Return the proportional gain at which the loop oscillates, and the period of that."""
        sizes, angles = _negative_crossings(*self._plant_response())
        if len(sizes) == 0:
            return math.inf, 2 * self.interval
        # A pure delay is equally near oscillation at many frequencies; the slowest matters.
        slowest = angles[sizes >= 0.99 * sizes.max()][0]
        return 1 / float(sizes.max()), 2 * math.pi * self.interval / float(slowest)

    def margins(self, gains: Array) -> Margins:
        """Return the margins of the linear loop, which holds while the actuator is unsaturated."""
        angles, plant = self._plant_response()
        kp, step, slope, pole = self._controllers(gains[None])[:, 0]
        change = -np.expm1(-1j * angles)
        loop = plant * (kp + step / change + slope * change / (1 - pole * (1 - change)))
        # Nyquist's criterion, with the integrator's pole multiplied away.
        turn = np.unwrap(np.angle((1 + loop) * change))
        stable = bool(abs(turn[-1] - turn[0]) < np.pi / 2)

        sizes = _negative_crossings(angles, loop)[0]
        limiting = sizes[sizes < 1] if stable else sizes
        phases = np.degrees(np.angle(-_where_zero(np.log(np.abs(loop) + 1e-300), loop)))
        return Margins(
            stable=stable,
            gain_db=-20 * math.log10(limiting.max()) if len(limiting) else None,
            phase_degrees=float(min(phases, key=abs)) if len(phases) else None,
        )


def _where_zero(level: Array, values: Array | ComplexArray) -> ComplexArray:
    """Interpolate `values` wherever `level` changes sign."""
    at = np.flatnonzero((level[:-1] < 0) != (level[1:] < 0))
    share = level[at] / (level[at] - level[at + 1])
    return np.asarray(values[at] + share * (values[at + 1] - values[at]), dtype=np.complex128)


def _negative_crossings(angles: Array, response: ComplexArray) -> tuple[Array, Array]:
    """Return the sizes and angles at which a response is real and negative."""
    # At the Nyquist frequency every response is real.
    values = np.append(_where_zero(response.imag, response), response[-1]).real
    places = np.append(_where_zero(response.imag, angles).real, np.pi)
    return -values[values < -1e-12], places[values < -1e-12]


@kernel
def _close_loop(sos: Array, controllers: Array, limit: float, y: Array, u: Array) -> None:
    """Run one candidate per vector lane. `u` starts with the delay's worth of zeros."""
    samples, lanes = y.shape
    delay = len(u) - samples
    first, second = np.zeros((len(sos), lanes)), np.zeros((len(sos), lanes))
    integral, derivative, previous = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for t in range(samples):
        for k in range(lanes):
            y[t, k] = u[t, k]
        for s in range(len(sos)):
            b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
            for k in range(lanes):
                entering = y[t, k]
                y[t, k] = leaving = b0 * entering + first[s, k]
                first[s, k] = b1 * entering - a1 * leaving + second[s, k]
                second[s, k] = b2 * entering - a2 * leaving
        for k in range(lanes):
            error, rise = 1 - y[t, k], y[t, k] - previous[k]
            previous[k] = y[t, k]
            derivative[k] = controllers[3, k] * derivative[k] - controllers[2, k] * rise
            grown = integral[k] + controllers[1, k] * error
            asked = controllers[0, k] * error + grown + derivative[k]
            given = min(max(asked, -limit), limit)
            least, most = min(integral[k], grown), max(integral[k], grown)
            integral[k] = min(max(grown - (asked - given), least), most)
            u[t + delay, k] = given
