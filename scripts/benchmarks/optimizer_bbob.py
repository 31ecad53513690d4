"""FrameGWO beside CMA-ES and DE on COCO's 24 noiseless BBOB functions, and its ingredients.

A run's score is the share of 51 errors, from 1e2 down to 1e-8, that it reaches.
"""

from collections.abc import Iterator
from contextlib import nullcontext
from itertools import product
from unittest.mock import patch

import numpy as np
from common import report

from wolfid.optimizers import GWO, FrameGWO, Optimizer, frame_gwo
from wolfid.optimizers.registry import resolve
from wolfid.optimizers.search import Search, spend

FUNCTIONS = range(1, 25)
# Each dimension has its number of instances.
INSTANCES = {2: 5, 5: 5, 10: 3, 20: 2, 40: 1}
EVALUATIONS_PER_DIMENSION = np.array([100, 300, 1000])
ERRORS = np.logspace(2, -8, 51)
TARGET_RATIO = 0.9


def _run(optimizer: Optimizer, function: int, dimension: int, instance: int) -> np.ndarray:
    """Return the scores of one run, part of the way and at its end."""
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dimension, instance)
    budgets, wall = dimension * EVALUATIONS_PER_DIMENSION, np.full(dimension, 5.0)
    search = Search(
        lambda pack: [problem(point) for point in pack],
        -wall,
        wall,
        budget=int(budgets[-1]),
        rng=np.random.default_rng([function, dimension, instance]),
        target=problem.best_value() + ERRORS[-1],
    )
    spend(optimizer, search)
    counts, costs = np.array(search.history).T
    errors = costs[np.searchsorted(counts, budgets, side="right") - 1] - problem.best_value()
    return np.mean(errors[:, None] <= ERRORS, axis=1)


def _scores(optimizer: Optimizer, dimension: int) -> np.ndarray:
    runs = product(FUNCTIONS, range(1, INSTANCES[dimension] + 1))
    return np.mean([_run(optimizer, each, dimension, instance) for each, instance in runs], axis=0)


def measure_bbob() -> None:
    means = {}
    for name in ("frame-gwo", "cmaes", "de"):
        rows = np.array([_scores(resolve(name), dimension) for dimension in INSTANCES])
        for dimension, row in zip(INSTANCES, rows, strict=True):
            report(f"{name}, {dimension} dimensions", str(row.round(3)))
        means[name] = rows.mean(axis=0)
    ratios = means["frame-gwo"] / means["cmaes"]
    report(
        f"frame-gwo over cmaes, after {EVALUATIONS_PER_DIMENSION} evaluations per dimension",
        str(ratios.round(2)),
        f"at least {TARGET_RATIO}",
        ratios[-1] >= TARGET_RATIO,
    )


class _OnePack(FrameGWO):
    def _sizes(self, dimension: int) -> Iterator[float]:
        yield next(super()._sizes(dimension))


def measure_ingredients() -> None:
    """Leave out one ingredient at a time. Those without a setting are patched away."""
    frame, whole = frame_gwo._Frame, FrameGWO()
    variants = {
        "all": (whole, None),
        "without the pack's axes": (FrameGWO(axes="box"), None),
        "without the shape's memory": (whole, patch.object(frame, "_rate", lambda *_: 1.0)),
        "without the stretch of the reach": (whole, patch.object(frame, "stretch", lambda *_: 1.0)),
        "without momentum": (FrameGWO(momentum=0), None),
        "with a reach that ignores success": (FrameGWO(adaptation=0), None),
        "without sidesteps": (FrameGWO(axes="pack"), None),
        "without restarts": (_OnePack(), None),
        "gwo": (GWO(), None),
    }
    for name, (optimizer, change) in variants.items():
        with change or nullcontext():
            scores = [f"{_scores(optimizer, each)[-1]:.3f} in {each}-D" for each in (5, 20)]
        report(name, ", ".join(scores))
