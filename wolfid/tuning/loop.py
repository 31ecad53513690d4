"""A sampled PID loop around a plant: its step responses and its stability margins.

    u = clip(Kp e + Ki h / (1 - 1/z) e - Kd (1 - 1/z) / (h + Tf (1 - 1/z)) y, -limit, limit)

with e = set point - y and sample interval h. The integral grows only as far as the actuator's
limit, and stands still beyond it. Gains are rows (Kp, Ki, Kd, Tf), none of them negative. Rows
without Tf take Tf = Kd / (10 Kp).
"""

import math
from dataclasses import dataclass

import numpy as np

from wolfid.arrays import Array, ComplexArray
from wolfid.compiled import kernel
from wolfid.errors import ModelError
from wolfid.filters import sections
from wolfid.filters.branch import Branch
from wolfid.tuning.spectrum import Spectrum

DERIVATIVE_GAIN_LIMIT = 10
# A gain that may fall a million times has no lower margin, but for rounding near integrators.
_ENDLESS_GAIN = 1e6
# The width of a sharp resonance, in radians per sample.
_SHARP = 1e-3
# A search sees this many turns of a delay's phase in a row, and that many spaced out beyond them.
_FIRST_TURNS, _LATER_TURNS = 16, 24


@dataclass(frozen=True, kw_only=True)
class Margins:
    """The gain may rise by `gain_db`, and fall by `gain_reduction_db`. None means no limit."""

    stable: bool
    gain_db: float | None
    phase_degrees: float | None
    gain_reduction_db: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Loop:
    """A plant that positive gains control, whose `delay` is at least one sample.

    `sign` is that of the gains for the real plant. `is_delay_added` says that the model responds
    at once, which a sampled controller cannot.
    """

    sos: Array
    delay: int
    interval: float
    limit: float = math.inf
    sign: float = 1.0
    is_delay_added: bool = False

    @staticmethod
    def around(branch: Branch, fs: float | None) -> "Loop":
        """Close the loop around one input of a model, with an actuator that has no limit."""
        sos = sections.exact_integrators(branch.runnable_sos)
        rest = sections.without_integrators(sos)[0]
        peak = np.abs(sections.response(rest, np.linspace(0, np.pi, 512))).max()
        if not abs(branch.integral_gain) > 1e-6 * peak:
            raise ModelError(
                f"The model's DC gain is {branch.integral_gain:.3g}, so no steady input holds it "
                "at a set point. Tune for a model that passes low frequencies."
            )
        # A stable loop needs Ki B(1) > 0, wherever the plant's poles are.
        sign = float(np.prod(np.sign(sos[:, :3].sum(axis=1))))
        sos[0, :3] *= sign
        lagging = np.flatnonzero(np.abs(sos[:, 0]) <= 1e-12 * np.abs(sos[:, 1:3]).max(axis=1))
        if branch.delay == 0 and len(lagging):
            sos[lagging[0], :3] = *sos[lagging[0], 1:3], 0
        return Loop(
            sos=sos,
            delay=max(branch.delay, 1),
            interval=1 / (fs or 1),
            sign=sign,
            is_delay_added=branch.delay == 0 and not len(lagging),
        )

    def step_responses(
        self, gains: Array, samples: int, *, set_point: float = 1.0, load: float = 0.0
    ) -> tuple[Array, Array]:
        """Return the outputs and the actuator signals, with one column per row of gains.

        The set point, and the load at the plant's input, step up from 0 at the first sample.
        """
        y, u = np.zeros((samples, len(gains))), np.zeros((self.delay + samples, len(gains)))
        _close_loop(self.sos, self.coefficients(gains), self.limit, set_point, load, samples, y, u)
        return y, u[self.delay :]

    def undershoots(self, gains: Array, samples: int) -> Array:
        """Return the sum of the output below 0 after a unit load step, without storing it."""
        y, u = np.zeros((1, len(gains))), np.zeros((self.delay + 1, len(gains)))
        return _close_loop(self.sos, self.coefficients(gains), self.limit, 0.0, 1.0, samples, y, u)

    def coefficients(self, gains: Array) -> Array:
        """Return the rows Kp, the integral's step, and the derivative's gain and pole."""
        kp, ki, kd, *given = gains.T
        lag = given[0] if given else kd / (DERIVATIVE_GAIN_LIMIT * kp)
        span = lag + self.interval
        return np.array([kp, ki * self.interval, kd / span, lag / span])

    def angles(self, density: int = 8192, *, every_turn: bool = True) -> Array:
        """Return frequencies up to Nyquist that are close enough to follow the plant's phase.

        A long delay turns the phase thousands of times while the gain hardly changes. Without
        `every_turn`, only some whole turns stand for their neighbours.
        """
        poles = sections.section_poles(self.sos[:, 4:]).ravel()[:, None]
        resonances = np.abs(np.angle(poles)) + (1 - np.abs(poles)) * np.linspace(-8, 8, 129)
        # Feedback moves a sharp resonance by many times its width.
        sharp = np.abs(np.angle(poles[np.abs(1 - np.abs(poles)) < _SHARP]))
        sharp = sharp[sharp > 0, None] * (
            1 + np.outer([-1, 1], np.geomspace(1e-7, 0.1, 64)).ravel()
        )
        even = np.linspace(0, np.pi, density // 2 + 32 * self.delay)
        if not every_turn:
            turn = 2 * np.pi / self.delay
            spaced = np.geomspace(_FIRST_TURNS * turn, np.pi, _LATER_TURNS)
            kept = np.append(spaced, resonances[:, ::8]) // turn
            even = even[(even < _FIRST_TURNS * turn) | np.isin(even // turn, kept)]
        angles = np.unique(
            np.concatenate([np.geomspace(1e-9, np.pi, density), even, resonances, sharp], axis=None)
        )
        return angles[(angles > 0) & (angles <= np.pi)]

    def plant_response(self, angles: Array) -> ComplexArray:
        with np.errstate(all="ignore"):
            return sections.response(self.sos, angles) * np.exp(-1j * angles * self.delay)

    def controller_response(self, gains: Array, angles: Array) -> ComplexArray:
        """Return the gain from the measurement to minus the actuator, for one row of gains."""
        kp, step, slope, pole = self.coefficients(gains[None])[:, 0]
        change = -np.expm1(-1j * angles)
        return np.asarray(kp + step / change + slope * change / (1 - pole * (1 - change)))

    def ultimate(self) -> tuple[float, float]:
        """Return the proportional gain at which a stable plant oscillates, and that period."""
        angles = self.angles()
        sizes, angles = _negative_crossings(angles, self.plant_response(angles))
        if len(sizes) == 0:
            return math.inf, 2 * self.interval
        # A pure delay is equally near oscillation at many frequencies; the slowest matters.
        slowest = angles[sizes >= 0.99 * sizes.max()][0]
        return 1 / float(sizes.max()), 2 * math.pi * self.interval / float(slowest)

    def spectrum(self, angles: Array) -> Spectrum:
        return Spectrum.of(self.sos, self.delay, angles)

    def margins(self, gains: Array) -> Margins:
        """Return the margins of the linear loop, which holds while the actuator is unsaturated."""
        angles = self.angles()
        stable = bool(self.spectrum(angles).peaks(self.coefficients(gains[None])).stable[0])
        with np.errstate(all="ignore"):
            loop = self.plant_response(angles) * self.controller_response(gains, angles)
        angles, loop = angles[np.isfinite(loop)], loop[np.isfinite(loop)]

        sizes = _negative_crossings(angles, loop)[0]
        limiting = sizes[sizes < 1] if stable else sizes
        holding = sizes[(sizes > 1) & (sizes < _ENDLESS_GAIN) & stable]
        phases = np.degrees(np.angle(-_where_zero(np.log(np.abs(loop) + 1e-300), loop)))
        return Margins(
            stable=stable,
            gain_db=-20 * math.log10(limiting.max()) if len(limiting) else None,
            phase_degrees=float(min(phases, key=abs)) if len(phases) else None,
            gain_reduction_db=20 * math.log10(holding.min()) if len(holding) else None,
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
def _close_loop(
    sos: Array,
    controllers: Array,
    limit: float,
    set_point: float,
    load: float,
    samples: int,
    y: Array,
    u: Array,
) -> Array:
    """Run one candidate per vector lane, and return the sum of each one's output below 0.

    `u` is longer than `y` by the delay, and starts with zeros. Both wrap around if they are short.
    """
    lanes, delay = y.shape[1], len(u) - len(y)
    undershoot = np.zeros(lanes)
    first, second = np.zeros((len(sos), lanes)), np.zeros((len(sos), lanes))
    integral, derivative, previous = np.zeros(lanes), np.zeros(lanes), np.zeros(lanes)
    for t in range(samples):
        arrived = load if t >= delay else 0.0
        now, due, sent = t % len(y), t % len(u), (t + delay) % len(u)
        for k in range(lanes):
            y[now, k] = u[due, k] + arrived
        for s in range(len(sos)):
            b0, b1, b2, a1, a2 = sos[s, 0], sos[s, 1], sos[s, 2], sos[s, 4], sos[s, 5]
            for k in range(lanes):
                entering = y[now, k]
                y[now, k] = leaving = b0 * entering + first[s, k]
                first[s, k] = b1 * entering - a1 * leaving + second[s, k]
                second[s, k] = b2 * entering - a2 * leaving
        for k in range(lanes):
            error, rise = set_point - y[now, k], y[now, k] - previous[k]
            previous[k] = y[now, k]
            derivative[k] = controllers[3, k] * derivative[k] - controllers[2, k] * rise
            grown = integral[k] + controllers[1, k] * error
            asked = controllers[0, k] * error + grown + derivative[k]
            given = min(max(asked, -limit), limit)
            least, most = min(integral[k], grown), max(integral[k], grown)
            integral[k] = min(max(grown - (asked - given), least), most)
            u[sent, k] = given
            undershoot[k] -= min(y[now, k], 0.0)
    return undershoot
