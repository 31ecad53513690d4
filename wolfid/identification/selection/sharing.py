"""Whether outputs share their poles, and whether they answer at the same time."""

from collections.abc import Sequence
from dataclasses import replace
from math import log

import numpy as np

from wolfid.identification.criteria.shared import SharedCriterion
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators, resonances
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import CHOICE, PoleSearch
from wolfid.identification.selection import modes, pricing
from wolfid.identification.selection.chooser import rough_delays
from wolfid.identification.selection.estimate import estimate
from wolfid.identification.structure import Structure

# Modes are shared if this share of them shows in more than one output.
_MOSTLY = 0.5
# A mode shows in an output if it gains this many variances there, as noise does once in 400.
_SHOWS = 12


def are_plainly_shared(fit: Fit) -> bool:
    """Whether a fit consists of modes, and most of them show in several outputs."""
    if not modes.is_modal(fit):
        return False
    zeros = max(fit.poles, fit.zeros)
    gains = resonances.worth_of(fit.problem.solve(fit.denominator, zeros)).gains
    return bool(np.mean(np.sum(gains > _SHOWS, axis=0) > 1) >= _MOSTLY)


def sharing_pays(shared: Fit, own: Sequence[Fit]) -> bool:
    """Whether shared poles save more in parameters than they lose in error (BIC).

    Each of `own` must have the same criterion as its output has in `shared`.
    """
    loss = 0.0
    for part, alone in zip(shared.parts, own, strict=True):
        gap = log(pricing.credited_cost(part) / part.problem.count)
        gap -= log(pricing.credited_cost(alone) / alone.problem.count)
        loss += gap / pricing.price_at(alone) + part.taps.size - alone.taps.size - alone.poles
    return 0 < shared.poles < sum(alone.poles for alone in own) and loss + shared.poles < 0


def _shorter(fit: Fit, search: PoleSearch) -> Fit:
    """Drop each numerator's first or last tap, whichever that output misses less."""
    assert isinstance(fit.criterion, SharedCriterion)
    zeros, rows = fit.zeros - 1, []
    for part in fit.parts:
        choices = [tuple(delay + later for delay in part.problem.delays) for later in (0, 1)]
        costs = [part.criterion.summary(one).rough_cost(fit.denominator, zeros) for one in choices]
        rows.append(choices[int(np.argmin(costs))])
    criterion, delays = fit.criterion.staggered(rows)
    shorter = search.polish(
        criterion.problem(Structure(fit.poles, zeros, delays)), replace(fit, zeros=zeros)
    )
    return replace(shorter, trace=fit.trace.led_by(shorter, fit))


def with_own_delays(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Estimate again with a delay for each output, if they prove to differ."""
    criterion = fit.criterion
    if options.delays or not isinstance(criterion, SharedCriterion):
        return fit
    # An output that lags shows as coloured error, or else as poles or zeros that imitate a delay.
    if modes.is_noise(fit) and fit.zeros <= fit.poles == 2 * modes.light_modes_of(fit):
        return fit
    with search.stage(CHOICE):
        delays = [rough_delays(part, options, search) for part in criterion.parts]
    if len(set(delays)) == 1:
        return fit
    staggered, earliest = criterion.staggered(delays)
    if modes.is_modal(fit):
        # The modes alone tell whether these delays are any better, and spare a search if not.
        roots = denominators.roots_of(fit.denominator)
        held = denominators.from_roots(roots[~modes.is_blunt(roots)])
        apart = staggered.summary(earliest)
        if apart.rough_cost(held, len(held)) > fit.problem.rough_cost(held, len(held)):
            return fit
    found = estimate(staggered, options, search)
    while (
        options.zeros is None
        and found.zeros
        and modes.is_better(shorter := _shorter(found, search), found, 0)
    ):
        found = shorter
    return found if modes.is_better(found, fit, len(delays) - 1) else fit
