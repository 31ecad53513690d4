"""The one way from a criterion to its best fit, for every kind of data."""

from dataclasses import replace

from wolfid.identification.criteria.criterion import Criterion
from wolfid.identification.fit import Fit
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import CHOICE, PoleSearch, cost_of
from wolfid.identification.selection.chooser import choose


def estimate(criterion: Criterion, options: Options, search: PoleSearch) -> Fit:
    """Choose what is left open, search that structure in full, and refine on all samples."""
    structure, chosen = options.structure, None
    if structure is None:
        with search.progress.part(0.7):
            chosen = choose(criterion, options, search)
        structure = chosen.structure
    with search.progress.part(0.85):
        best = search.run(criterion.summary(structure.delays), structure.poles, structure.zeros)
    if chosen:
        with search.stage(CHOICE):
            rival = search.settle(best.problem.solve(chosen.denominator, chosen.zeros))
        trace, best = best.trace, min(best, rival, key=cost_of)
        errors = trace.errors | {CHOICE: best.mse}
        best = replace(
            best, trace=replace(trace, errors=errors, candidates=chosen.trace.candidates)
        )
    search.progress.report("Refining on all samples")
    return refit(best, criterion, search)


def refit(fit: Fit, criterion: Criterion, search: PoleSearch) -> Fit:
    """Refine a fit's structure under another criterion."""
    return search.polish(criterion.problem(fit.structure), fit)
