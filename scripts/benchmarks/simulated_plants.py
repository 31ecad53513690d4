"""Accuracy on simulated records, where the truth is known."""

import numpy as np
from common import PAPER, report
from scipy import signal

import wolfid
from wolfid.filters import plants


def measure_recovery() -> None:
    rng = np.random.default_rng(0)
    short, long = rng.normal(size=1000), rng.normal(size=1_000_000)
    errors, gaps = [], []
    for plant in map(plants.load_plant, plants.names()):
        structure = {"poles": len(plant.a) - 1, "zeros": len(plant.b) - 1}
        y = signal.lfilter(plant.b, plant.a, short)
        model = wolfid.identify(short, y, **structure, **PAPER).model
        errors.append(np.abs(np.append(model.b - plant.b, model.a - plant.a)).max())
        reduced = plants.reduced_structure(plant)
        y = signal.lfilter(plant.b, plant.a, long)
        found = wolfid.identify(long, y, poles=reduced.poles, zeros=reduced.zeros, **PAPER)
        gaps.append(abs(found.mse / reduced.mse - 1))
    report("reference plants, worst coefficient", f"{max(errors):.1e}", "1e-8", max(errors) <= 1e-8)
    report("reduced orders, worst error gap", f"{max(gaps):.2%}", "1 %", max(gaps) <= 0.01)

    u = rng.normal(size=48_000)
    y = signal.sosfilt(signal.ellip(8, 1, 60, 200, fs=48_000, output="sos"), u)
    result = wolfid.identify(u, y, poles=8, zeros=8, delay=0, fs=48_000)
    level = 20 * np.log10(
        np.linalg.norm(signal.sosfilt(result.model.sos, u) - y) / np.linalg.norm(y)
    )
    warns = any("b and a cannot hold" in warning for warning in result.warnings)
    report("elliptic low-pass", f"{level:.0f} dB", "-80 dB and a warning", level <= -80 and warns)

    b, a = signal.ellip(6, 1, 40, 0.2)
    model = wolfid.fit_response(*signal.freqz(b, a, 128), poles=6, zeros=6).model
    error = np.abs(np.append(model.b - b, model.a - a)).max()
    report("128 freqz points, worst coefficient", f"{error:.1e}", "1e-6", error <= 1e-6)


def _random_plant(rng: np.random.Generator, order: int) -> tuple[np.ndarray, np.ndarray]:
    pairs = rng.integers(order // 4, order // 2 + 1)
    upper = rng.uniform(0.3, 0.98, pairs) * np.exp(1j * rng.uniform(0.05, 3, pairs))
    reals = rng.uniform(0.3, 0.98, order - 2 * pairs) * rng.choice([1, 1, -1], order - 2 * pairs)
    return rng.normal(size=rng.integers(1, order + 2)), np.poly(
        [*upper, *upper.conj(), *reals]
    ).real


def measure_choice(count: int = 100) -> None:
    for what, colour in (("white", 0.0), ("coloured", 0.9)):
        close = over = 0
        for seed in range(count):
            rng, order = np.random.default_rng(seed), 1 + seed % 6
            (b, a), u = _random_plant(rng, order), rng.normal(size=2000)
            clean = signal.lfilter(np.pad(b, (rng.integers(0, 51), 0)), a, u)
            noise = signal.lfilter([1], [1, -colour], rng.normal(size=2000))
            model = wolfid.identify(u, clean + 0.1 * clean.std() * noise / noise.std()).model
            close += np.linalg.norm(model.simulate(u) - clean) <= 0.03 * np.linalg.norm(clean)
            over += len(model.poles) > order
        target = "95 and at most 10" if what == "white" else ""
        text = f"{close} of {count} within 3 %, {over} with too many poles"
        report(
            f"chosen structure, {what} noise",
            text,
            target,
            close >= 0.95 * count and over <= count / 10,
        )


def measure_coverage(runs: int = 400) -> None:
    b, a, frequencies = np.array([1.0, 0.5]), np.array([1, -1.5, 0.56]), np.array([0.01, 0.05, 0.2])
    gains = np.abs(signal.freqz(b, a, frequencies, fs=1)[1])
    for what, colour in (("white", 0.0), ("coloured", 0.9)):
        hits: dict[str, list[bool]] = {"coefficients": [], "poles": [], "gain": [], "band": []}
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            u, noise = (
                rng.normal(size=1000),
                signal.lfilter([1], [1, -colour], rng.normal(size=1000)),
            )
            clean = signal.lfilter(b, a, u)
            y = clean + 0.05 * clean.std() * np.sqrt(1 - colour**2) * noise
            result = wolfid.identify(u, y, poles=2, zeros=1, delay=0, holdout=0)
            model, errors = result.model, result.uncertainty
            found = np.abs(signal.freqz(model.b, model.a, frequencies, fs=1)[1])
            for name, miss, error in [
                ("coefficients", model.b - b, errors.b),
                ("coefficients", (model.a - a)[1:], errors.a[1:]),
                ("poles", model.poles - [0.8, 0.7], errors.poles),
                ("gain", [model.dc_gain - b.sum() / a.sum()], errors.dc_gain),
                ("band", found - gains, errors.band(frequencies)[0]),
            ]:
                hits[name].extend(np.abs(miss) <= 1.96 * error)
        shares = {name: np.mean(values) for name, values in hits.items()}
        text = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        is_met = all(0.9 <= share <= 0.98 for share in shares.values())
        report(f"95 % intervals, {what} noise", text, "90 to 98 %", is_met)
