"""Plain functions to minimize: the benchmark suites, and the user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wolfid.benchmarks.problem import Benchmark
from wolfid.benchmarks.suites import SUITES
from wolfid.errors import OptionError
from wolfid.optimizers.driver import checked_box
from wolfid.studies.fingerprint import fingerprint
from wolfid.studies.jobs import seed_for
from wolfid.studies.tasks.problem import UNSHIFTED, Objective, Problem, Task
from wolfid.user_code import UserCode
from wolfid.wording import counted

_OWN_TARGET = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class SuiteProblem(Problem):
    benchmark: Benchmark
    threshold: float

    def objective(self, rng: np.random.Generator) -> Objective:
        return self.benchmark.objective(rng)

    def known_optimum(self) -> float:
        return self.benchmark.minimum

    def target(self, optimum: float) -> float:
        return self.threshold


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnFunction(Problem):
    function: Callable[..., Any]
    vectorized: bool
    optimum: float

    def objective(self, rng: np.random.Generator) -> Objective:
        return self.function if self.vectorized else lambda pack: [self.function(x) for x in pack]

    def known_optimum(self) -> float:
        return self.optimum

    def target(self, optimum: float) -> float:
        return _OWN_TARGET * max(1, abs(optimum))


def benchmark_suite(name: str, seed: int, *, shift: bool = True, bias: bool = False) -> Task:
    if bias and not shift:
        raise OptionError("A study of bias runs both shifted and unshifted. Leave the shift on.")
    suite, moved = SUITES[name], seed_for(seed, ("shift",))
    variants = {"": moved if shift else None} | ({UNSHIFTED: None} if bias else {})
    problems = [
        SuiteProblem(
            name=each.name + ending,
            about=(
                f"The {each.function} function in {each.dimension} dimensions on "
                f"[{each.low:g}, {each.high:g}], with its optimum "
                + ("in its usual place." if by is None else "moved to a random place.")
            ),
            bounds=each.bounds,
            benchmark=each.shifted(by),
            threshold=suite.target(each.minimum),
        )
        for each in suite.problems
        for ending, by in variants.items()
    ]
    settings = {"shift": bool(shift), "bias": bool(bias)}
    return Task(name=name, problems=tuple(problems), settings=settings, budget=suite.budget)


def own_function(
    function: Callable[..., Any],
    *,
    bounds: ArrayLike | None = None,
    vectorized: bool = False,
    optimum: float | None = None,
) -> Task:
    if isinstance(function, UserCode):
        name, digest = function.name, function.digest
    else:
        name, digest = getattr(function, "__name__", "function").strip("<>"), fingerprint(function)
    if bounds is None:
        raise OptionError(
            f"{name} needs bounds. Give one range per coordinate: --bounds LOW:HIGH on the "
            "command line, or (low, high) pairs in Python."
        )
    if optimum is not None and not (isinstance(optimum, Real) and math.isfinite(optimum)):
        raise OptionError(f"optimum must be a finite number, not {optimum!r}.")
    box = np.column_stack(checked_box(bounds))
    problem = OwnFunction(
        name=name,
        about=f"A function of {counted(len(box), 'variable')}."
        + (" No optimum was given, so the best run stands in for it." if optimum is None else ""),
        bounds=box,
        function=function,
        vectorized=vectorized,
        optimum=math.inf if optimum is None else float(optimum),
    )
    return Task(
        name=name,
        problems=(problem,),
        settings={"code": digest, "bounds": box, "vectorized": bool(vectorized)},
    )
