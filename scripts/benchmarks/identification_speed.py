"""Speed and memory of the kernels, of identification and of the command."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
from common import HERE, PAPER, ask_peer, best_time, folder, report, timed
from scipy import signal

import wolfid
from wolfid.filters.kernels import pack_mse
from wolfid.identification.criteria.records import RecordCriterion
from wolfid.identification.data.record import Record
from wolfid.identification.structure import Structure
from wolfid.optimizers import GWO
from wolfid.papers.iir import IirProblem

WOLFID = Path(sys.executable).with_name("wolfid")
NOT_AT_START = ("scipy.fft", "scipy.signal", "numba.np.arraymath", "matplotlib", "pyarrow")
PLANT = [0.3, 0.2, -0.1, 0.05, 0.1], np.convolve([1, -1.8, 0.9], [1, -0.4, 0.7])


def _lfilter_errors(b: np.ndarray, a: np.ndarray, u: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.array(
        [np.mean((y - signal.lfilter(*pair, u)) ** 2) for pair in zip(b, a, strict=True)]
    )


def _projected_errors(a: np.ndarray, u: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Solve each candidate's five taps the plain way: one lfilter pass and normal equations."""
    errors = []
    for row in a:
        inner = np.pad(signal.lfilter([1], row, u), (4, 0))
        taps = np.array([inner[k : k + len(u)] for k in range(5)])
        errors.append(y @ y - (taps @ y) @ np.linalg.solve(taps @ taps.T, taps @ y))
    return np.array(errors)


def measure_kernels() -> None:
    rng = np.random.default_rng(0)
    radius, angle = rng.uniform(0.5, 0.99, 64), rng.uniform(0.1, 3, 64)
    a1, a2, held = -2 * radius * np.cos(angle), radius**2, np.array([-0.4, 0.7])
    b = rng.normal(size=(64, 5))
    a = np.array([np.convolve([1, *held], [1, *pair]) for pair in zip(a1, a2, strict=True)])
    for length, least in ((1000, 12), (100_000, 6)):
        u, y = rng.normal(size=(2, length))
        record = Record.of(u, y / np.abs(y).max(), None)
        criterion, y = (
            RecordCriterion(record=record, onset=record.onset, levels=0 * u[:1]),
            record.output,
        )
        hunt = criterion.problem(Structure(4, 4, (0,))).pack_score(held, 4, 2)
        for what, ours, theirs in [
            ("coefficients", partial(pack_mse, b, a, u, y), partial(_lfilter_errors, b, a, u, y)),
            ("poles", partial(hunt, a1, a2), partial(_projected_errors, a, u, y)),
        ]:
            gap, repeats = np.abs(ours() / theirs() - 1).max(), 5 + 200_000 // length
            ratio = best_time(theirs, repeats) / best_time(ours, repeats)
            text = f"{ratio:.1f} times faster than lfilter, agreeing to {gap:.0e}"
            is_met = ratio >= least and gap <= 1e-9
            report(f"pack of {what}, {length:,} samples", text, f"{least} and 1e-9", is_met)


def measure_iir_experiment(seeds: int = 5, budget: int = 25_000) -> None:
    problem, optimizer = IirProblem(), GWO.preset("luo2016")
    objective = problem.objective(np.random.default_rng(0))
    run = partial(wolfid.minimize, objective, problem.bounds, optimizer=optimizer, budget=budget)
    ours = np.median(
        [timed(partial(run, seed=s, vectorized=True))[1] for s in range(seeds + 1)][1:]
    )
    u, y = problem.record(np.random.default_rng(0))
    theirs = {
        name: np.median(ask_peer(package, f"{name}_iir", u=u, y=y, budget=budget, seeds=seeds))
        for name, package in (("niapy", "niapy==2.7.1"), ("mealpy", "mealpy==3.0.3"))
    }
    ratio = min(theirs.values()) / ours
    peers = ", ".join(f"{name} {seconds:.2f} s" for name, seconds in theirs.items())
    report(
        "GWO on Luo's plant", f"{ours:.4f} s; {peers}; {ratio:.0f} times faster", "25", ratio >= 25
    )


def one_long_record(length: int) -> None:
    """Print the seconds of a fit and of one lfilter pass, and the process's peak memory in MB."""
    rng = np.random.default_rng(0)
    u = rng.normal(size=length)
    y = signal.lfilter(*PLANT, u) + 0.1 * rng.normal(size=length)
    fit = partial(wolfid.identify, poles=4, zeros=4, delay=0)
    fit(u[:10_000], y[:10_000])
    result, seconds = timed(partial(fit, u, y))
    np.testing.assert_allclose(result.model.a, PLANT[1], atol=0.01)
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    print(seconds, best_time(partial(signal.lfilter, *PLANT, u), 5), peak)


def measure_scale() -> None:
    rows = []
    for length in (100_000, 1_000_000, 10_000_000):
        code = f"import identification_speed as s; s.one_long_record({length})"
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=HERE)
        seconds, one_pass, peak = map(float, printed.split())
        rows.append((seconds, peak))
        text = f"{seconds:.2f} s, {seconds / one_pass:.0f} lfilter passes, peak {peak:.0f} MB"
        target = "150 passes" if length == 1_000_000 else ""
        report(f"order 4, {length:,} samples", text, target, seconds <= 150 * one_pass)
    growth = np.max([np.divide(later, first) for first, later in pairwise(rows)], axis=0)
    text = f"time {growth[0]:.1f} times, memory {growth[1]:.1f} times"
    report("largest step", text, "12 times, under 2 GB", growth.max() <= 12 and rows[-1][1] < 2000)


def measure_high_orders() -> None:
    rng = np.random.default_rng(0)
    poles = rng.uniform(0.97, 0.999, 24) * np.exp(1j * rng.uniform(0.02, 3, 24))
    response = (rng.normal(size=24) @ poles[:, None] ** np.arange(4096)).real
    response += 1e-3 * rng.normal(size=4096)
    errors, pulse = [], signal.unit_impulse(4096)
    for order in (8, 16, 24, 32):
        fit = partial(wolfid.identify, pulse, response, poles=order, zeros=order, **PAPER)
        result, seconds = timed(fit)
        errors.append(result.mse)
        report(f"order {order} of a 48-pole response", f"mse {result.mse:.4g}, {seconds:.1f} s")
    is_falling = errors == sorted(errors, reverse=True)
    report("error", "falls" if is_falling else "rises", "never rises", is_falling)


def measure_start_up() -> None:
    def run(*words: object, **variables: str) -> str:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | variables
        command = [str(word) for word in words]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, env=environment
        ).stderr

    imports = run(sys.executable, "-X", "importtime", "-m", "wolfid", "--help")
    heavy = [name for name in ("scipy", "numba", "matplotlib") if f" {name}\n" in imports]
    text = f"{best_time(partial(run, WOLFID, '--help'), 5):.2f} s, heavy imports: {heavy or 'none'}"
    report("wolfid --help", text, "none", not heavy)
    dryer = folder("WOLFID_RECORDINGS") / "dryer.dat"
    with tempfile.TemporaryDirectory() as cache:
        ours = partial(run, WOLFID, "identify", dryer, NUMBA_CACHE_DIR=cache)
        said, seconds = timed(ours)
        text = f"{seconds:.1f} s, {len(list(Path(cache).rglob('*.nbc')))} kernels compiled"
        report("first run", text, "says that it compiles", "Compiling" in said)
        imports = ours(PYTHONPROFILEIMPORTTIME="1")
        heavy = [name for name in NOT_AT_START if f" {name}\n" in imports]
        report("dryer, needless imports", f"{heavy or 'none'}", "none", not heavy)
        given = partial(ours, "--poles", 2, "--zeros", 1, "--delay", 3)
        yardstick = partial(run, sys.executable, "-c", "import scipy.signal")
        # In turns, so that a busy moment does not fall on one of them alone.
        turns = [[timed(work)[1] for work in (ours, given, yardstick)] for _ in range(9)]
    *times, theirs = np.min(turns, axis=0)
    for what, seconds in zip(("no flags", "structure given"), times, strict=True):
        text = f"{seconds:.2f} s, {seconds / theirs:.2f} times the import of scipy.signal"
        report(f"dryer, {what}, whole process", text, "at most 2", seconds <= 2 * theirs)
