"""Plan a paper's runs, hand them to the study runner, and sum up each cell of its tables."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wolfid.arrays import one_of, whole_number
from wolfid.benchmarks.suites import SUITES
from wolfid.errors import MissingExtraError
from wolfid.optimizers.search import Search, spend
from wolfid.papers import verdicts
from wolfid.papers.catalogue import PAPERS
from wolfid.papers.experiment import Entrant, Experiment, Problem
from wolfid.studies.runner import MOST_RUNS, Execution, Job, Outcome, run_jobs


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The runs of one optimizer on one problem. Figures are None if every run failed."""

    problem: str
    optimizer: str
    runs: int
    failures: tuple[str, ...]
    verdict: str
    published: float | None = None
    published_is_bound: bool = False
    mean: float | None = None
    median: float | None = None
    deviation: float | None = None
    successes: int | None = None
    evaluations: float | None = None
    points: dict[str, Any] | None = None


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One experiment's result. `cuts` says how it falls short of the paper's protocol."""

    name: str
    title: str
    note: str
    threshold: float | None
    cuts: tuple[str, ...]
    cells: tuple[Cell, ...]


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    paper: str
    source: str
    seed: int
    findings: tuple[Finding, ...]


def reproduce(
    paper: str,
    execution: Execution,
    *,
    only: Sequence[str] = (),
    full: bool = False,
    runs: int | None = None,
    seed: int = 0,
) -> Reproduction:
    """Rerun a paper's experiments, or `only` some. `runs` replaces every run count."""
    experiments = PAPERS[one_of(paper, PAPERS, "paper")]()
    for name in only:
        one_of(name, [experiment.name for experiment in experiments], f"{paper} experiment")
    if runs is not None:
        runs = whole_number(runs, "runs", 1, MOST_RUNS)
    plans = [_Plan(each, full, runs) for each in experiments if not only or each.name in only]
    jobs = [job for plan in plans for job in plan.jobs()]
    settings = {"paper": paper, "only": sorted(set(only)), "full": full, "runs": runs}
    outcomes = iter(
        run_jobs(jobs, kind="reproduce", settings=settings, seed=seed, execution=execution)
    )
    findings = tuple(plan.finding(outcomes) for plan in plans)
    return Reproduction(paper=paper, source=SUITES[paper].source, seed=seed, findings=findings)


def perform(problem: Problem, entrant: Entrant, tolerance: float, seed: int) -> dict[str, Any]:
    """Make one run, which stops early once its error is within `tolerance`."""
    problem_rng, optimizer_rng = np.random.default_rng(seed).spawn(2)
    lower, upper = problem.bounds.T.copy()
    search = Search(
        problem.objective(problem_rng),
        lower,
        upper,
        budget=entrant.budget or sys.maxsize,
        rng=optimizer_rng,
        target=problem.minimum + tolerance,
    )
    spend(entrant.optimizer, search)
    error = max(search.best_cost - problem.minimum, 0.0)
    evaluations = search.history[-1][0] if error <= tolerance else search.nfev
    return {"error": error, "evaluations": evaluations, "point": search.best_point}


class _Plan:
    """How many runs each cell of an experiment gets."""

    def __init__(self, experiment: Experiment, full: bool, runs: int | None) -> None:
        self._experiment = experiment
        self._missing: dict[str, str] = {}
        for label, entrant in experiment.entrants.items():
            if full or entrant.quick_runs:
                try:
                    entrant.optimizer.require_library()
                except MissingExtraError as error:
                    self._missing[label] = str(error)
        self._counts = {
            (problem, label): runs or (experiment.runs if full else entrant.quick_runs)
            for problem in experiment.problems
            for label, entrant in experiment.entrants.items()
            if label not in self._missing and (full or _is_quick(entrant, problem))
        }

    def jobs(self) -> Iterator[Job]:
        experiment = self._experiment
        tolerance = (experiment.threshold or 0.0) if experiment.counts_evaluations else 0.0
        for (problem, label), count in self._counts.items():
            work = partial(
                perform, experiment.problems[problem], experiment.entrants[label], tolerance
            )
            yield from (Job((experiment.name, problem, label, run), work) for run in range(count))

    def finding(self, outcomes: Iterator[Outcome]) -> Finding:
        """Take this plan's outcomes, in the order of its jobs."""
        experiment = self._experiment
        return Finding(
            name=experiment.name,
            title=experiment.title,
            note=experiment.note,
            threshold=experiment.threshold,
            cuts=tuple(self._cuts()),
            cells=tuple(
                _cell(experiment, problem, label, [next(outcomes) for _ in range(count)])
                for (problem, label), count in self._counts.items()
            ),
        )

    def _cuts(self) -> Iterator[str]:
        experiment, counts = self._experiment, set(self._counts.values())
        if counts and min(counts) < experiment.runs:
            span = " to ".join(map(str, sorted({min(counts), max(counts)})))
            yield f"{span} of the protocol's {experiment.runs} runs"
        problems = {problem for problem, _ in self._counts}
        if len(problems) < len(experiment.problems):
            yield f"{len(problems)} of {len(experiment.problems)} problems"
        entered = {label for _, label in self._counts} | set(self._missing)
        if absent := [label for label in experiment.entrants if label not in entered]:
            yield f"no runs of {', '.join(absent)}"
        for label, reason in self._missing.items():
            yield f"no runs of {label} ({reason})"


def _is_quick(entrant: Entrant, problem: str) -> bool:
    rows = entrant.quick_problems
    return entrant.quick_runs > 0 and (rows is None or problem in rows)


def _cell(experiment: Experiment, problem: str, label: str, outcomes: list[Outcome]) -> Cell:
    runs = [outcome.value for outcome in outcomes if outcome.failure is None]
    failures = tuple(outcome.failure for outcome in outcomes if outcome.failure is not None)
    cell = partial(Cell, problem=problem, optimizer=label, runs=len(runs), failures=failures)
    if not runs:
        return cell(verdict="failed")
    errors, evaluations = (np.array([run[key] for run in runs]) for key in ("error", "evaluations"))
    values = evaluations if experiment.counts_evaluations else errors
    with np.errstate(all="ignore"):
        mean, median = float(values.mean()), float(np.median(values))
        deviation = float(values.std(ddof=1)) if len(runs) > 1 else None
    column = experiment.entrants[label].column
    figure, verdict = None, "no figure"
    if printed := experiment.published[problem][column]:
        if experiment.counts_evaluations:
            figure = verdicts.Figure(float(printed))
            verdict = verdicts.count_verdict(figure, mean)
        else:
            figure = verdicts.published_error(printed, experiment.problems[problem])
            verdict = verdicts.error_verdict(figure, mean, median)
    return cell(
        verdict=verdict,
        published=figure.value if figure else None,
        published_is_bound=bool(figure and figure.is_bound),
        mean=mean,
        median=median,
        deviation=deviation,
        successes=int((errors <= experiment.threshold).sum()) if experiment.threshold else None,
        evaluations=float(evaluations.mean()),
        points=_points(experiment, column, runs) if experiment.published_point else None,
    )


def _points(experiment: Experiment, column: str, runs: list[dict[str, Any]]) -> dict[str, Any]:
    """The paper does not say whether its coefficients are the best run's or a mean over runs."""
    published = [float(row[column]) for row in experiment.published_point.values()]
    found = {
        "best run": min(runs, key=lambda run: run["error"])["point"],
        "mean of runs": np.mean([run["point"] for run in runs], axis=0).tolist(),
    }
    gaps = {name: np.abs(np.subtract(point, published)).max() for name, point in found.items()}
    return {
        "names": list(experiment.published_point),
        "published": published,
        "measured": found,
        "verdicts": {
            name: "reproduced" if gap <= verdicts.COEFFICIENT_TOLERANCE else f"off by {gap:.2f}"
            for name, gap in gaps.items()
        },
    }
