"""Running the search for a request, and accounting for what each stage gave."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wolfid.arrays import Array, frozen
from wolfid.identification.choice.chooser import choose
from wolfid.identification.choice.evidence import Evidence
from wolfid.identification.choice.structure import Candidate, Structure
from wolfid.identification.fitting import pole_search
from wolfid.identification.fitting.pole_search import PoleSearch, Progress
from wolfid.identification.fitting.problem import Problem, Solution
from wolfid.identification.options import SearchOptions

_CHOICE = "choice of structure"


@dataclass(frozen=True, kw_only=True)
class Stage:
    """A stage of the search: the evaluations it took at all orders, and the best mean squared
    error at the final order once it had run."""

    name: str
    evaluations: int
    mse: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    structure: Structure
    problem: Problem
    best: Solution
    search: PoleSearch
    candidates: tuple[Candidate, ...]

    def account(self, scale: float, final_mse: float) -> tuple[tuple[Stage, ...], Array]:
        """Return the stages and the rows (evaluations, best mse), given the output's scale."""
        ledger, to_mse = self.search.ledger, scale**2 / self.problem.count
        errors = {name: cost * to_mse for name, cost in ledger.costs.items()}
        errors[pole_search.POLISH] = final_mse
        stages = tuple(
            Stage(name=name, evaluations=ledger.evaluations[name], mse=mse)
            for name, mse in errors.items()
        )
        history = [(count, cost * to_mse) for count, cost in ledger.history]
        return stages, frozen([*history, (ledger.evaluations.total(), final_mse)])


def find_poles(
    evidence: Callable[[], Evidence],
    pose: Callable[[tuple[int, ...]], Problem],
    options: SearchOptions,
    progress: Progress,
) -> Outcome:
    """Choose what the request leaves open, then search that structure in full."""
    search = PoleSearch(options.optimizer, options.seed, options.effort)
    structure, choice = options.request.structure, None
    chooser = PoleSearch(options.optimizer, options.seed, options.effort)
    if structure is None:
        choice = choose(evidence(), options.request, chooser, _within(progress, 0, 0.7))
        structure = choice.structure
    problem = pose(structure.delays)
    searching = _within(progress, 0.7 if choice else 0, 0.95)
    best = search.run(problem, structure.poles, structure.zeros, searching)
    if choice:
        rival = chooser.settle(problem, problem.solve(choice.poles, structure.zeros))
        best = min(best, rival, key=lambda solution: solution.cost)
        search.ledger.evaluations[_CHOICE] = chooser.ledger.evaluations.total()
        search.ledger.costs[_CHOICE] = best.cost
        search.ledger.note(best.cost)
    return Outcome(
        structure=structure,
        problem=problem,
        best=best,
        search=search,
        candidates=choice.candidates if choice else (),
    )


def _within(progress: Progress, start: float, stop: float) -> Progress:
    return lambda activity, done: progress(activity, float(np.interp(done, (0, 1), (start, stop))))
