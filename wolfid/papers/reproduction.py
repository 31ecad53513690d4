"""Plan a paper's runs, hand them to the study runner, and sum up each cell of its tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from wolfid.arrays import Array, one_of, whole_number
from wolfid.benchmarks.suites import SUITES
from wolfid.errors import MissingExtraError
from wolfid.papers import verdicts
from wolfid.papers.catalogue import PAPERS
from wolfid.papers.experiment import Entrant, Experiment
from wolfid.papers.runs import perform, read_run
from wolfid.studies.json_data import json_data
from wolfid.studies.runner import MOST_RUNS, Execution, Job, Outcome, run_jobs
from wolfid.studies.runs import Run
from wolfid.studies.statistics import Pair, rank_sum_test

# With fewer, even wholly separate samples may not differ significantly.
_FEWEST_RUNS_TESTED = 4


@dataclass(frozen=True, kw_only=True)
class Cell:
    """The runs of one optimizer on one problem. Figures are None if every run failed.

    `published` to `worst` are errors, or evaluations where the table counts those. `evaluations`
    and `seconds` are means.
    """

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
    best: float | None = None
    worst: float | None = None
    target: float | None = None
    successes: int | None = None
    evaluations: float | None = None
    seconds: float | None = None
    points: dict[str, Any] | None = None
    records: tuple[Run, ...] = field(default=(), repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class Duel(Pair):
    """A rank-sum test on one problem. As in the papers, its p-value is not corrected."""

    problem: str
    published: float | None


@dataclass(frozen=True, kw_only=True)
class Finding:
    """One experiment's result. `cuts` says how it falls short of the paper's protocol."""

    name: str
    title: str
    note: str
    threshold: float | None
    threshold_is_relative: bool
    counts_evaluations: bool
    cuts: tuple[str, ...]
    cells: tuple[Cell, ...]
    duels: tuple[Duel, ...]


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    paper: str
    source: str
    seed: int
    findings: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return JSON data, without the single runs."""
        return dict(json_data(self, without=["records"]))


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
    # By key too, so that a command which an earlier version stored still shows all its runs.
    chosen = [each for each in experiments if not only or {each.name, each.key} & set(only)]
    plans = [_Plan(each, full, runs) for each in chosen]
    jobs = [job for plan in plans for job in plan.jobs()]
    settings = {"paper": paper, "only": sorted(set(only)), "full": full, "runs": runs}
    outcomes = iter(
        run_jobs(jobs, kind="reproduce", settings=settings, seed=seed, execution=execution)
    )
    findings = tuple(plan.finding(outcomes) for plan in plans)
    return Reproduction(paper=paper, source=SUITES[paper].source, seed=seed, findings=findings)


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
        for (problem, label), count in self._counts.items():
            # Each job is sent to a worker whole, so it carries only its own problem.
            own = {problem: experiment.problems[problem]}
            part = replace(experiment, problems=own, published={}, published_p_values={})
            work = partial(perform, part, problem, label)
            yield from (Job((experiment.key, problem, label, run), work) for run in range(count))

    def finding(self, outcomes: Iterator[Outcome]) -> Finding:
        """Take this plan's outcomes, in the order of its jobs."""
        experiment, suite = self._experiment, self._experiment.suite
        cells = tuple(
            _cell(experiment, problem, label, [next(outcomes) for _ in range(count)])
            for (problem, label), count in self._counts.items()
        )
        return Finding(
            name=experiment.name,
            title=experiment.title,
            note=experiment.note,
            threshold=suite.threshold if suite else None,
            threshold_is_relative=bool(suite and suite.is_relative),
            counts_evaluations=experiment.stop is not None,
            cuts=tuple(self._cuts()),
            cells=cells,
            duels=tuple(_duels(experiment, cells)),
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
    runs = tuple(
        read_run(experiment, problem, label, number, outcome)
        for number, outcome in enumerate(outcomes, start=1)
        if outcome.failure is None
    )
    failures = tuple(outcome.failure for outcome in outcomes if outcome.failure is not None)
    cell = partial(Cell, problem=problem, optimizer=label, runs=len(runs), failures=failures)
    if not runs:
        return cell(verdict="failed")
    values, target = _measured(experiment, runs), experiment.target(problem)
    with np.errstate(all="ignore"):
        mean, median = float(values.mean()), float(np.median(values))
        deviation = float(values.std(ddof=1)) if len(runs) > 1 else None
    column = experiment.entrants[label].column
    figure, verdict = None, "no figure"
    if printed := experiment.published and experiment.published[problem][column]:
        if experiment.stop:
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
        best=float(values.min()),
        worst=float(values.max()),
        target=target,
        successes=sum(run.error <= target for run in runs) if target else None,
        evaluations=float(np.mean([run.evaluations for run in runs])),
        seconds=float(np.mean([run.seconds for run in runs])),
        points=_points(experiment, column, runs) if experiment.published_point else None,
        records=runs,
    )


def _measured(experiment: Experiment, runs: Sequence[Run]) -> Array:
    values = [run.evaluations if experiment.stop else run.error for run in runs]
    return np.array(values, dtype=np.float64)


def _duels(experiment: Experiment, cells: Sequence[Cell]) -> Iterator[Duel]:
    tested = [cell for cell in cells if cell.runs >= _FEWEST_RUNS_TESTED]
    champions = {cell.problem: cell for cell in tested if cell.optimizer == experiment.champion}
    for rival in tested:
        if (champion := champions.get(rival.problem, rival)) is not rival:
            first, second = (_measured(experiment, each.records) for each in (champion, rival))
            # The normal approximation is what gives the papers' least p-value, 6.8e-8.
            p_value, effect = rank_sum_test(first, second, method="asymptotic")
            printed = experiment.published_p_values.get(rival.problem, {}).get(rival.optimizer)
            yield Duel(
                problem=rival.problem,
                first=champion.optimizer,
                second=rival.optimizer,
                p_value=p_value,
                effect=effect,
                published=float(printed) if printed else None,
            )


def _points(experiment: Experiment, column: str, runs: Sequence[Run]) -> dict[str, Any]:
    """The paper does not say whether its coefficients are the best run's or a mean over runs."""
    published = [float(row[column]) for row in experiment.published_point.values()]
    found = {
        "best run": min(runs, key=lambda run: run.error).x.tolist(),
        "mean of runs": np.mean([run.x for run in runs], axis=0).tolist(),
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
