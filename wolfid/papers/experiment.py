"""An experiment is one of a paper's tables: problems down, optimizers across."""

import csv
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Protocol

import numpy as np

from wolfid.arrays import Array
from wolfid.benchmarks.problem import Benchmark
from wolfid.benchmarks.suites import Suite
from wolfid.optimizers.settings import Configured

Figures = Mapping[str, Mapping[str, str]]
# A run ends within the threshold of the minimum, or at the first iteration that gains less than
# the threshold. One that gains nothing at all ends it only by the last rule.
Stop = Literal["arrival", "small gain", "small or no gain"]

_SHIFT = 1


class Problem(Protocol):
    @property
    def bounds(self) -> Array: ...

    @property
    def minimum(self) -> float: ...

    def objective(self, rng: np.random.Generator) -> Callable[[Array], Array]: ...


@dataclass(frozen=True)
class Entrant:
    """An optimizer, and the column of the paper's table that it is held against.

    The reduced protocol gives it `quick_runs` runs, on `quick_problems` if they are named.
    Without a `budget`, the optimizer's own iteration count ends a run.
    """

    optimizer: Configured
    column: str
    quick_runs: int = 0
    quick_problems: Collection[str] | None = None
    budget: int | None = None


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """Compares final errors, or with a `stop` the evaluations until that rule ends a run.

    `suite` says what a success is. `champion` is the entrant that the others are tested against.
    `stored_as` names the runs in a study folder, where a name must never change its meaning.
    """

    name: str
    title: str
    problems: Mapping[str, Problem]
    entrants: Mapping[str, Entrant]
    published: Figures
    runs: int
    suite: Suite | None = None
    stop: Stop | None = None
    champion: str | None = None
    published_p_values: Figures = field(default_factory=dict)
    published_point: Figures = field(default_factory=dict)
    note: str = ""
    stored_as: str = ""

    @property
    def key(self) -> str:
        return self.stored_as or self.name

    def target(self, problem: str) -> float | None:
        """Return the largest error that is a success, if the paper has such a thing."""
        return self.suite.target(self.problems[problem].minimum) if self.suite else None


def published(table: str) -> Figures:
    """Return a table's means as printed, by row and column. Maxima are negated."""
    path = Path(__file__).with_name("published") / f"{table}.csv"
    with path.open(encoding="utf-8", newline="") as file:
        return {row.pop("problem"): row for row in csv.DictReader(file)}


def by_name(problems: Iterable[Benchmark]) -> dict[str, Benchmark]:
    return {problem.name: problem for problem in problems}


def function_table(
    suite: Suite, title: str, table: str, entrants: Mapping[str, Entrant], note: str = ""
) -> Experiment:
    """Return the experiment on a whole suite. `table` is the paper's key, a dash, and its name."""
    return Experiment(
        name=table.partition("-")[2],
        title=title,
        problems=by_name(suite.problems),
        entrants=entrants,
        published=published(table),
        runs=suite.runs,
        suite=suite,
        note=note,
    )


def with_optima_moved(experiment: Experiment, entrants: Mapping[str, Entrant]) -> Experiment:
    """Return the check of how much of a table is owed to optima at or near the origin."""
    return replace(
        experiment,
        name="shifted",
        title="Not in the paper: the same functions with their optima moved",
        problems={
            name: problem.shifted(_SHIFT)
            for name, problem in experiment.problems.items()
            if isinstance(problem, Benchmark) and problem.shift is None
        },
        entrants=entrants,
        champion=None,
        note="The published figures are for the unmoved functions. An optimizer that has no "
        "preference for the origin does about as well here as there.",
    )
