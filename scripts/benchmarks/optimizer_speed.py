"""Time per evaluation of each wolf on a vectorized 30-dimensional sphere, beside its peers.

Run: python scripts/benchmarks/optimizer_speed.py
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import wolfid
from wolfid.optimizers.registry import WOLVES

DIMENSION, REACH, BUDGET = 30, 100, 25_000
TARGET_RATIO = 5
# The wolf that learns a shape is held against the peer that does, and the rest against plain GWO.
PEERS = dict.fromkeys(WOLVES, "NiaPy GWO") | {"frame-gwo": "cmaes"}


def _run_niapy(seed: int) -> int:
    from niapy.algorithms.basic import GreyWolfOptimizer
    from niapy.problems import Sphere
    from niapy.task import Task

    task = Task(problem=Sphere(DIMENSION, -REACH, REACH), max_evals=BUDGET)
    GreyWolfOptimizer(population_size=50, seed=seed).run(task)
    return int(task.evals)


def _run_ours(name: str, seed: int) -> int:
    return wolfid.minimize(
        lambda pack: np.sum(pack**2, axis=1),
        [(-REACH, REACH)] * DIMENSION,
        optimizer=name,
        budget=BUDGET,
        seed=seed,
        vectorized=True,
    ).nfev


def _microseconds_per_evaluation(run: Callable[[int], int], seed: int) -> float:
    start = time.process_time()
    evaluations = run(seed)
    return 1e6 * (time.process_time() - start) / evaluations


def measure_sphere(repeats: int = 5) -> dict[str, float]:
    """Print the median CPU times, and return how many times faster than its peer each wolf is."""
    runs = {"NiaPy GWO": _run_niapy} | {
        name: partial(_run_ours, name) for name in [*WOLVES, "cmaes"]
    }
    # Taking turns spreads the machine's moods evenly. The first round imports and compiles.
    rounds = [
        [_microseconds_per_evaluation(run, seed) for run in runs.values()]
        for seed in range(repeats + 1)
    ]
    times = dict(zip(runs, np.median(rounds[1:], axis=0).tolist(), strict=True))
    for peer in dict.fromkeys(PEERS.values()):
        print(f"{peer:10} {times[peer]:6.2f} µs per evaluation")
    ratios = {name: times[peer] / times[name] for name, peer in PEERS.items()}
    for name, ratio in ratios.items():
        verdict = "met" if ratio >= TARGET_RATIO else "MISSED"
        lead = f"{ratio:5.1f} times faster than {PEERS[name]}"
        print(f"{name:10} {times[name]:6.2f} µs  {lead}  {verdict}")
    return ratios


if __name__ == "__main__":
    measure_sphere()
