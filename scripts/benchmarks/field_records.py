"""Simulated logs with the troubles of real plants, one trouble to a family."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import signal

FAMILIES = (
    *("steps", "wander", "feedback", "integrator", "integrator-loop", "unstable"),
    *("spikes", "clipped", "hum", "dead-zone", "curved"),
)
FLAGS: dict[str, dict[str, Any]] = {
    "unstable": {"allow_unstable": True},
    "dead-zone": {"curve": "input"},
    "curved": {"curve": "output"},
}


@dataclass
class Case:
    """A record and its plant. Curved plants are judged on `fresh`, and others over `band`."""

    name: str
    family: str
    u: np.ndarray
    y: np.ndarray
    b: np.ndarray
    a: np.ndarray
    band: tuple[float, float] | None = None
    fresh: tuple[np.ndarray, np.ndarray] | None = None
    allowed_error: float = 0.1
    flags: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        self.flags = FLAGS.get(self.family, {})

    def response(self, angles: np.ndarray) -> np.ndarray:
        return signal.freqz(self.b, self.a, angles)[1]

    def error(self, model: Any) -> float:
        """Return the model's relative RMS distance from the plant."""
        if self.fresh:
            u, y = self.fresh
            later = slice(len(u) // 5, None)
            return float(np.sqrt(np.mean((model.simulate(u) - y)[later] ** 2)) / y[later].std())
        angles = np.geomspace(*self.band, 100)
        ratio = getattr(model, "linear", model).branches[0].response(angles) / self.response(angles)
        return float(np.sqrt(np.mean(np.abs(ratio - 1) ** 2)))


def _held(rng: np.random.Generator, length: int, hold: float, two_level: bool) -> np.ndarray:
    """Return steps that last about `hold` samples, after a rest."""
    lengths = rng.uniform(0.4, 1.6, length) * hold + 1
    levels = (-1.0) ** np.arange(length) if two_level else rng.uniform(-1, 1, length)
    return np.repeat([0, *levels], [rng.integers(20, 60), *lengths.astype(int)])[:length]


def _sampled(above: list[float], below: Any, delay: int) -> tuple[np.ndarray, np.ndarray]:
    b, a, _ = signal.cont2discrete((above, below), 1)
    return np.pad(b[0], (delay, 0)), a


def _in_loop(plant: tuple, controller: tuple, target: np.ndarray, disturbance: np.ndarray) -> tuple:
    (b, a), (above, below) = plant, controller
    closed = np.polynomial.polynomial.polyadd(np.convolve(a, below), np.convolve(b, above))
    assert np.abs(np.roots(closed)).max() < 1
    u = signal.lfilter(np.convolve(a, above), closed, target - disturbance)
    return u, disturbance + signal.lfilter(np.convolve(b, above), closed, target - disturbance)


def _pi(gain: float, reset: float) -> tuple[list[float], list[float]]:
    return [gain * (1 + 1 / reset), -gain], [1, -1]


def simulated_case(family: str, seed: int) -> Case:
    rng = np.random.default_rng([seed, FAMILIES.index(family)])
    length, delay = int(rng.integers(1500, 5000) * rng.choice([1, 1, 1, 2])), int(rng.integers(15))
    slow, fast, gain = rng.uniform(12, 40), rng.uniform(2, 8), rng.uniform(0.5, 3)
    noise, walk = (
        rng.uniform(0.01, 0.04) * rng.normal(size=length),
        rng.normal(size=length).cumsum(),
    )
    below = np.convolve([slow, 1], [fast, 1])
    if rng.random() < 0.3 and family != "feedback":
        below = [(slow / 2) ** 2, rng.uniform(0.3, 0.7) * slow, 1]
    inverse = [-gain * fast, gain] if rng.random() < 0.2 and family != "feedback" else [gain]
    (b, a), band, fresh = _sampled(inverse, below, delay), (0.2 / slow, 3 / slow), None
    u = _held(rng, length, 4 * slow, two_level=False)

    if family in ("integrator", "integrator-loop"):
        lag = delay + fast + 1
        (b, a), band = _sampled([gain / 50], [fast, 1, 0], delay), (0.05 / lag, 0.7 / lag)
        drift = gain / 50 * (0.1 * rng.normal() + 0.1 * walk / walk.std()).cumsum()
        u = _held(rng, length, 5 * lag, two_level=True)
        y = signal.lfilter(b, a, u) + drift + noise / 2
        if family == "integrator-loop":
            u, y = _in_loop((b, a), _pi(20 / gain / lag, 10 * lag), u, drift + noise / 2)
    elif family == "unstable":
        b, a = _sampled([gain], np.convolve([slow, -1], [fast / 4, 1]), delay // 7)
        band, loop = (0.5 / slow, 5 / slow), _pi(2.5 / gain, 4 * slow)
        u, y = _in_loop((b, a), loop, _held(rng, length, 3 * slow, True), noise / 2)
    elif family == "feedback":
        slow_noise = signal.lfilter([0.04], [1, -0.99], rng.normal(size=length))
        loop = _pi(0.4 * slow / (delay + fast + 1) / gain, slow)
        u, y = _in_loop((b, a), loop, _held(rng, length, 3 * slow, True), slow_noise + noise)
    elif family == "hum":
        corner = rng.uniform(0.06, 0.12)
        b, a = signal.butter(rng.integers(2, 5), corner)
        b, band, u = np.pad(b, (delay, 0)), (0.6 * corner, 4 * corner), _held(rng, length, 4, True)
        phases = np.outer([1, 2, 3], rng.uniform(0.15, 0.5) * np.arange(length))
        hum = [1, 0.3, 0.4] @ np.sin(phases + rng.uniform(0, 6, (3, 1)))
        y = signal.lfilter(b, a, u)
        y += y.std() * (hum / hum.std() + noise)
    elif family in ("dead-zone", "curved"):
        gap, limit = rng.uniform(0.1, 0.3), rng.uniform(0.6, 0.9)
        square, cube = rng.uniform(-0.4, 0.4), rng.uniform(0.1, 0.3)

        def plant(x: np.ndarray) -> np.ndarray:
            if family == "dead-zone":
                return signal.lfilter(b, a, x.clip(-limit, limit) - x.clip(-gap, gap))
            inner = signal.lfilter(b, a, x) / gain
            return inner + square * inner**2 + cube * inner**3

        u, other = (_held(rng, length, 2 * slow, two_level=False) for _ in range(2))
        y, fresh = plant(u) + plant(u).std() * noise, (other + 10, plant(other) + 50)
    else:
        u = _held(rng, length, 2 * slow, two_level=True) if family == "wander" else u
        u = _held(rng, length, 10 * slow, two_level=False) if family == "steps" else u
        y = signal.lfilter(b, a, u)
        size = y.std()
        y += size * noise
        if family == "steps":
            y = np.round(y / size * 12) * size / 12
        elif family == "wander":
            y += size * walk / walk.std()
        elif family == "spikes":
            y += (rng.random(length) < 0.02) * rng.normal(size=length) * 15 * size
        else:
            y = np.minimum(y, np.quantile(y, 0.75))
    return Case(f"{family}-{seed}", family, u + 10, y + 50, b, a, band, fresh)
