"""Plants and signals for the tests on field data."""

import numpy as np
from scipy import signal

LAG = np.array([0, 0, 0, 0.2]), np.array([1, -0.9])
LEVEL = np.array([0, 0, 0.02]), np.convolve([1, -1], [1, -0.6])
UNSTABLE = np.array([0, 0.1]), np.array([1, -1.05])
GIVEN = {"poles": 1, "zeros": 0, "delay": 3}


def steps(rng, length=1500, hold=25, levels=None):
    values = rng.choice(levels, length) if levels else rng.uniform(-1, 1, length)
    return np.repeat([0, *values], [30, *rng.integers(hold // 2, 2 * hold, length)])[:length]


def in_loop(plant, gain, reset, target, disturbance):
    (b, a), above = plant, [gain * (1 + 1 / reset), -gain]
    closed = np.polynomial.polynomial.polyadd(np.convolve(a, [1, -1]), np.convolve(b, above))
    u = signal.lfilter(np.convolve(a, above), closed, target - disturbance)
    return u, disturbance + signal.lfilter(np.convolve(b, above), closed, target - disturbance)


def distance(model, plant, band=(0.02, 0.3)):
    angles = np.geomspace(*band, 50)
    found = signal.freqz(np.pad(model.b, (model.delay, 0)), model.a, angles)[1]
    return np.sqrt(np.mean(np.abs(found / signal.freqz(*plant, angles)[1] - 1) ** 2))
