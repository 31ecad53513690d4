"""Warnings about a fitted model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wolfid.filters import precision
from wolfid.filters.model import Model
from wolfid.identification.choice.structure import MOST_CHOSEN_POLES
from wolfid.identification.estimation import Estimate
from wolfid.identification.fitting.pole_search import PoleSearch
from wolfid.identification.fitting.problem import EXACT
from wolfid.identification.judging.residuals import ResidualTests
from wolfid.identification.judging.verdict import POOR_FIT, Finding
from wolfid.identification.noise import parameter_price
from wolfid.identification.options import MAX_ZEROS
from wolfid.identification.outcome import Outcome
from wolfid.identification.scoring import Score
from wolfid.wording import counted


def format_root(root: complex) -> str:
    """Write a real root, or a complex one with its conjugate, with the digits that matter."""
    digits = int(np.clip(3 - np.log10(abs(1 - abs(root)) + 1e-12), 4, 9))
    real = f"{root.real:.{digits}g}"
    return f"{real} ± {abs(root.imag):.{digits}g}j" if root.imag else real


def coefficient_findings(model: Model) -> Iterator[Finding]:
    if not precision.coefficients_hold(model):
        yield Finding(precision.COEFFICIENTS_WARNING, "good")


def start_findings(fit: Score) -> Iterator[Finding]:
    if fit.initial == "estimated" and fit.fit_from_rest < -300:
        yield Finding(
            f"From rest the fit is {fit.fit_from_rest:,.0f} %: the model matches the record only "
            "because a huge initial state cancels its own response. That happens with an unstable "
            "plant under feedback, or with too many poles. Use fewer, or record in open loop.",
            "bad",
        )
    elif fit.fit_from_rest < fit.fit_percent - 25:
        yield Finding(
            f"The fit leans on the estimated initial state: from rest it is {fit.fit_from_rest:.1f}"
            " %. That is as it should be if the record starts in mid-motion. If it starts at rest, "
            "say so with --initial zero.",
            "good",
        )


def echo_findings(model: Model, tests: ResidualTests, fit_percent: float) -> Iterator[Finding]:
    if tests.echo is None or tests.is_exact:
        return
    delay = min(tests.echo, *(branch.delay for branch in model.branches))
    zeros = max(tests.echo, model.branches[0].delay) - delay + len(model.a) - 1
    remedy = f"Try --delay {delay} --zeros {zeros}."
    if fit_percent < POOR_FIT / 2:
        remedy = f"It may be the main response: try --delay {tests.echo}."
    elif zeros > MAX_ZEROS:
        remedy = f"That is beyond the {MAX_ZEROS} zeros that a model can have; try --decimate."
    yield Finding(
        f"The error holds an echo of the input, {tests.echo:,} samples late, which the model "
        f"misses. {remedy}"
    )


def drift_findings(found: Estimate, search: PoleSearch, redundancy: float) -> Iterator[Finding]:
    """Warn if a straight line per run would take away most of a slow error."""
    experiment = found.experiment
    if experiment.extras.trend or redundancy < 5 or found.problem.is_exact(found.solution):
        return
    drifting = replace(experiment, extras=replace(experiment.extras, trend=True))
    problem = drifting.problem(found.structure.delays)
    start = problem.solve(found.solution.poles, found.solution.zeros)
    bar = 0.4 * found.solution.cost
    if search.settle(problem, start, steps=8, rival=bar).cost < bar:
        between = ", or shift between runs" * (len(experiment.record.runs) > 1)
        yield Finding(
            f"The output seems to drift{between}: allowing for that removes most of the error. "
            "Drift distorts the gain and the slow poles. Try --detrend."
        )


def stability_findings(model: Model, duration: float, is_exact: bool) -> Iterator[Finding]:
    if len(model.a) == 1:
        return
    pole = model.poles[0]
    # Noise-free data do show how a slower pole decays.
    if (1 - abs(pole)) * duration > 1 or (is_exact and abs(pole) < 1 - 2e-7):
        return
    if abs(np.angle(pole)) * duration < 2 * np.pi:
        cause = (
            "The system is slower than the record is long, integrates, drifts, or is unstable and "
            "held by feedback"
        )
        remedy = (
            "Do not trust the DC gain. Record for longer; for drift, try --detrend; for an "
            "integrator, fit the output's differences; under feedback, use the set point as input"
        )
    else:
        cause = "It may be fitting hum or another tone that the input does not cause"
        remedy = "Use fewer poles, or record for longer"
    yield Finding(
        f"The pole at {format_root(pole)} is at the stability limit: it does not decay within "
        f"the data. {cause}. {remedy}."
    )


def order_findings(model: Model, outcome: Outcome, redundancy: float) -> Iterator[Finding]:
    """Warn when the order was chosen at its limit, or when a given order is more than needed."""
    problem, best = outcome.problem, outcome.best
    order = len(best.poles)
    if len({candidate.poles for candidate in outcome.candidates}) > 1:
        if order >= MOST_CHOSEN_POLES - 1 and not problem.is_exact(best):
            yield Finding(
                f"The choice of order stops at {MOST_CHOSEN_POLES} poles, and the fit was still "
                "improving. Ask for more with --poles.",
                "good",
            )
        return
    cost = max(best.cost, EXACT * problem.energy)
    price = parameter_price(problem.count, redundancy, cost / problem.energy)
    simplest = best
    for spare in (2, 1):
        while len(simplest.poles) >= spare:
            zeros = max(simplest.zeros - spare, 0)
            rest = outcome.search.reduced(problem, simplest.poles, spare, zeros)[0]
            bar = cost * np.exp(price * (order - len(rest) + problem.inputs * (best.zeros - zeros)))
            smaller = outcome.search.settle(problem, problem.solve(rest, zeros), rival=bar)
            if not smaller.cost < bar:
                break
            simplest = smaller
    if simplest is not best:
        poles, zeros = len(simplest.poles), simplest.zeros
        yield Finding(
            f"{_cancellation(model)}A model with {counted(poles, 'pole')} and "
            f"{counted(zeros, 'zero')} fits as well, so the spare ones mean nothing. Use --poles "
            f"{poles} --zeros {zeros}, or leave both out to have them chosen."
        )


def _cancellation(model: Model) -> str:
    zeros = model.branches[0].zeros
    if len(zeros) == 0 or len(model.branches) > 1:
        return ""
    gaps = np.abs(model.poles[:, None] - zeros)
    pole, zero = np.unravel_index(gaps.argmin(), gaps.shape)
    if gaps.min() > 0.1:
        return ""
    return (
        f"Near pole-zero cancellation: the pole at {format_root(model.poles[pole])} and the zero "
        f"at {format_root(zeros[zero])} almost cancel. "
    )
