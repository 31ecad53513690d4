"""Process models of simulated plants, and of the TCLab step in WOLFID_RECORDINGS."""

import time

import numpy as np
from common import folder, report
from scipy import signal

import wolfid

PLANTS = 60
# The plants are simulated this many times faster than they are sampled.
FINER = 100


def record(
    gain: float, denominator: list[float], dead_time: float, u: np.ndarray, fs: float
) -> np.ndarray:
    """Simulate a held input on a finer grid, of which the dead time is a whole number of steps."""
    b, a, _ = signal.cont2discrete(([gain], denominator), 1 / (FINER * fs))
    late = np.append(np.zeros(round(dead_time * fs * FINER)), np.repeat(u, FINER))
    return signal.lfilter(b[0], a, late)[: FINER * len(u) : FINER]


def _first_order_plants() -> None:
    """Lags of 2 to 50 samples, up to 40 of dead time, and noise of 0.5 % of the output's spread."""
    errors, covered, seconds = [], [], []
    for seed in range(PLANTS):
        rng = np.random.default_rng(seed)
        fs, gain = 10 ** rng.uniform(-1, 2), rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 1)
        lag, dead_time = 2 * 25 ** rng.random() / fs, rng.integers(40 * FINER) / FINER / fs
        u = [
            np.repeat(rng.choice([-1.0, 1.0], 100), 15),
            rng.normal(size=1500),
            np.arange(100 + round(8 * lag * fs)) >= 20,
        ][seed % 3].astype(float)
        y = record(gain, [lag, 1], dead_time, u, fs)
        y += 0.005 * y.std() * rng.normal(size=len(y))
        start = time.process_time()
        found = wolfid.identify(u, y, fs=fs, process="fopdt").process
        seconds.append(time.process_time() - start)
        misses = found.gain / gain - 1, found.time_constants[0] / lag - 1
        errors.append([*np.multiply(100, misses), (found.dead_time - dead_time) * fs])
        spans = found.intervals
        ends = spans["gain"], spans["time_constants"][0], spans["dead_time"]
        covered += [a <= x <= b for x, (a, b) in zip((gain, lag, dead_time), ends, strict=True)]
    targets = ("gain", 1, "%"), ("time constant", 2, "%"), ("dead time", 0.1, "samples")
    for (what, most, unit), sizes in zip(targets, np.abs(errors).T, strict=True):
        text = f"median {np.median(sizes):.2g}, worst {sizes.max():.2g} {unit}"
        report(f"{PLANTS} plants, error of the {what}", text, f"{most}", sizes.max() <= most)
    report("95 % intervals that hold the truth", f"{100 * np.mean(covered):.0f} %")
    report("median CPU time", f"{np.median(seconds):.2f} s")


def _tclab() -> None:
    log = wolfid.read(folder("WOLFID_RECORDINGS") / "tclab_step.csv")
    u, y = np.nan_to_num(log["Q1"], nan=50), log["T1"]
    for what, result in [
        ("starting level fitted", wolfid.identify(u, y, fs=log.fs, process="fopdt")),
        (
            "starting level held at the first sample",
            wolfid.identify(u, y - y[0], fs=log.fs, process="fopdt", offset="none"),
        ),
    ]:
        found = result.process
        text = f"gain {found.gain:.4f}, time constant {found.time_constants[0]:.1f} s, dead time "
        report(f"TCLab, {what}", f"{text}{found.dead_time:.1f} s, fit {result.fit_percent:.2f} %")
    report("TCLab, published by Kantor", "gain 0.623, time constant 167.8 s, dead time 20.2 s")


def measure() -> None:
    _first_order_plants()
    _tclab()
