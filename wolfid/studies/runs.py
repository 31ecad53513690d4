"""One run of one optimizer on one problem: what is done, stored and read back."""

import copy
import math
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wolfid.arrays import Array, frozen
from wolfid.optimizers.driver import minimize
from wolfid.optimizers.search import Optimizer
from wolfid.studies.jobs import Outcome, seed_for
from wolfid.studies.tasks.problem import Problem

# Of improvements within this factor in evaluations, only the last is stored.
_RESOLUTION = 1.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Run:
    """`error` is `cost` less the problem's optimum. Both are NaN if there is a `failure`.

    `run` counts from 1. `history` has rows (evaluations so far, error) for the improvements.
    """

    problem: str
    optimizer: str
    run: int
    error: float
    evaluations: int
    seconds: float
    cost: float
    evaluations_to_target: int | None
    failure: str | None
    x: Array = field(repr=False)
    history: Array = field(repr=False)


def perform(problem: Problem, optimizer: Optimizer, budget: int, seed: int) -> dict[str, Any]:
    """Do a run, and return what the study folder keeps of it."""
    # A worker gets its own copy, so here too no state may carry over from run to run.
    with suppress(TypeError):
        optimizer = copy.deepcopy(optimizer)
    objective = problem.objective(np.random.default_rng(seed_for(seed, ("noise",))))
    found = minimize(
        objective, problem.bounds, optimizer=optimizer, budget=budget, seed=seed, vectorized=True
    )
    history = thinned(found.history)
    return {"cost": found.fun, "evaluations": found.nfev, "x": found.x, "history": history}


def thinned(history: Array) -> list[list[float]]:
    """Return as many of the rows (evaluations so far, cost) as a study folder keeps."""
    spans = np.floor(np.log(history[:, 0]) / math.log(_RESOLUTION))
    kept = history[np.diff(spans, append=np.inf) != 0]
    return [[int(count), cost] for count, cost in kept.tolist()]


def read_run(
    problem: str, optimizer: str, number: int, outcome: Outcome, optimum: float, target: float
) -> Run:
    stored = outcome.value or {"cost": math.nan, "evaluations": 0, "x": [], "history": []}
    history = np.array(stored["history"], dtype=np.float64).reshape(-1, 2)
    # Rounding may put a cost a hair below the optimum.
    history[:, 1] = np.maximum(history[:, 1] - optimum, 0)
    reached = history[history[:, 1] <= target, 0]
    return Run(
        problem=problem,
        optimizer=optimizer,
        run=number,
        error=float(np.maximum(stored["cost"] - optimum, 0)),
        evaluations=stored["evaluations"],
        seconds=outcome.seconds,
        cost=stored["cost"],
        evaluations_to_target=int(reached[0]) if len(reached) else None,
        failure=outcome.failure,
        x=frozen(stored["x"]),
        history=frozen(history),
    )


def standing(run: Run) -> float:
    """Order runs as COCO does: by speed if they reach the target, and after those by error."""
    if run.evaluations_to_target is not None:
        return -1 / run.evaluations_to_target
    # Runs that end in the same local minimum should tie, whatever their last digits.
    return math.inf if run.failure is not None else float(f"{run.error:.6g}")
