"""Warnings about a fitted model."""

from collections.abc import Iterator

import numpy as np

from wolfid.filters import precision
from wolfid.filters.model import Model
from wolfid.identification.choice.structure import MOST_CHOSEN_POLES
from wolfid.identification.fitting.problem import EXACT
from wolfid.identification.judging.verdict import Finding
from wolfid.identification.noise import parameter_price
from wolfid.identification.outcome import Outcome
from wolfid.identification.scoring import Score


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


def stability_findings(model: Model, duration: float, is_exact: bool) -> Iterator[Finding]:
    if len(model.a) == 1:
        return
    pole = model.poles[0]
    # Noise-free data do show how a slower pole decays.
    if (1 - abs(pole)) * duration > 1 or (is_exact and abs(pole) < 1 - 2e-7):
        return
    if abs(np.angle(pole)) * duration < 2 * np.pi:
        cause = "The system integrates, drifts, or is unstable and held by feedback"
        remedy = (
            "Do not trust the DC gain. For drift, try --detrend; for an integrator, fit the "
            "output's differences; under feedback, use the set point as the input"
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
    for spare in (2, 1):
        if spare > order:
            continue
        zeros = max(best.zeros - spare, 0)
        start = problem.solve(outcome.search.reduced(problem, best.poles, spare, zeros)[0], zeros)
        bar = cost * np.exp(price * (spare + problem.inputs * (best.zeros - zeros)))
        if outcome.search.settle(problem, start, rival=bar).cost < bar:
            yield Finding(
                f"{_cancellation(model)}A model with {order - spare} poles and {zeros} zeros fits "
                f"as well, so the spare ones mean nothing. Use --poles {order - spare} --zeros "
                f"{zeros}, or leave both out to have them chosen."
            )
            return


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
