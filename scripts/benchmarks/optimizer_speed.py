"""Time per evaluation of each wolf on a vectorized 30-dimensional sphere, beside NiaPy's GWO.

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


def _run_niapy(seed: int) -> int:
    from niapy.algorithms.basic import GreyWolfOptimizer
    from niapy.problems import Sphere
    from niapy.task import Task

    task = Task(problem=Sphere(DIMENSION, -REACH, REACH), max_evals=BUDGET)
    GreyWolfOptimizer(population_size=50, seed=seed).run(task)
    return int(task.evals)


def _run_wolf(name: str, seed: int) -> int:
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
    """Print the median CPU times, and return how many times faster than NiaPy each wolf is."""
    runs = {"NiaPy GWO": _run_niapy} | {name: partial(_run_wolf, name) for name in WOLVES}
    # Taking turns spreads the machine's moods evenly. The first round imports and compiles.
    rounds = [
        [_microseconds_per_evaluation(run, seed) for run in runs.values()]
        for seed in range(repeats + 1)
    ]
    times = dict(zip(runs, np.median(rounds[1:], axis=0).tolist(), strict=True))
    print(f"{'NiaPy GWO':10} {times['NiaPy GWO']:6.2f} µs per evaluation")
    ratios = {name: times["NiaPy GWO"] / times[name] for name in WOLVES}
    for name, ratio in ratios.items():
        verdict = "met" if ratio >= TARGET_RATIO else "MISSED"
        print(f"{name:10} {times[name]:6.2f} µs  {ratio:5.1f} times faster  {verdict}")
    return ratios


if __name__ == "__main__":
    measure_sphere()
