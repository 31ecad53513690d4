"""The best fit of frequency responses, whose noise and timing may be unknown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wolfid.identification.criteria.responses import (
    criterion_of,
    revised,
)
from wolfid.identification.data.response import Response
from wolfid.identification.data.response_noise import noise_of
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import resonances
from wolfid.identification.numerics.frequency_domain import FrequencyDomain
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import PoleSearch
from wolfid.identification.selection import analogue, sharing
from wolfid.identification.selection.estimate import estimate, refit
from wolfid.identification.selection.timing import joint_criterion, lags_of, with_best_timing

# Weights are renewed if their logarithms change by this much on average. From the second figure
# on, the old ones may have let noise pass for modes, so the structure is chosen again.
_WORTH_RENEWING, _FAR_FROM_NOISE = 0.1, 0.8
# An error shows the noise only if this share of it is rough.
_MOSTLY_NOISE = 0.5


def estimate_outputs(
    responses: Sequence[Response],
    options: Options,
    search: PoleSearch,
    *,
    by_noise: bool,
    shared: bool | None,
) -> list[Fit]:
    """Return one fit of all responses if they share their poles, or else a fit of each."""
    fits = _shared_or_own(responses, options, search, by_noise=by_noise, shared=shared)
    return [analogue.finished(fit, options, search, by_noise=by_noise) for fit in fits]


def _shared_or_own(
    responses: Sequence[Response],
    options: Options,
    search: PoleSearch,
    *,
    by_noise: bool,
    shared: bool | None,
) -> list[Fit]:
    joint = None
    if len(responses) == 1 or shared is not False:
        with search.progress.part(0.95 if shared or len(responses) == 1 else 0.5):
            joint = estimate_responses(responses, options, search, by_noise=by_noise)
        if shared or len(responses) == 1 or sharing.are_plainly_shared(joint):
            return [joint]
    own = []
    for index, one in enumerate(responses):
        with search.progress.part(1 / (len(responses) - index)):
            own.append(estimate_responses([one], options, search, by_noise=by_noise))
    if joint and all(
        a.problem.count == b.problem.count for a, b in zip(joint.parts, own, strict=True)
    ):
        # Each output is judged under the weights that its own fit found.
        problems = [
            replace(criterion_of(part), response=criterion_of(alone).response).problem(
                part.structure
            )
            for part, alone in zip(joint.parts, own, strict=True)
        ]
        parts = tuple(problem.solve(joint.denominator, joint.zeros) for problem in problems)
        if sharing.sharing_pays(replace(joint, parts=parts), own):
            return [joint]
    return own


def at_one_rate(fits: list[Fit]) -> list[Fit]:
    """Sample analogue systems at the highest rate that any of them needs."""
    rates = {fit.model.fs or 0.0 for fit in fits}
    if len(rates) == 1:
        return fits
    criteria = [replace(criterion_of(fit), rate=max(rates)) for fit in fits]
    return [
        replace(fit, problem=replace(fit.problem, criterion=criterion))
        for fit, criterion in zip(fits, criteria, strict=True)
    ]


def estimate_responses(
    responses: Sequence[Response], options: Options, search: PoleSearch, *, by_noise: bool
) -> Fit:
    """Fit one response, or several with the same poles."""
    first = responses[0]
    may_be_untimed = first.has_phase and options.delays is None
    responses = [one.weighted_by_noise() for one in responses] if by_noise else responses
    if first.is_analogue or not first.has_phase:
        options = replace(options, delays=(0,))
    with search.progress.part(0.6):
        fit = estimate(joint_criterion(responses), options, search)
        fit = sharing.with_own_delays(fit, options, search)
    if may_be_untimed:
        fit = with_best_timing(fit, responses, options, search)
    return _reweighted(fit, options, search) if by_noise else fit


def _reweighted(fit: Fit, options: Options, search: PoleSearch) -> Fit:
    """Refit under the noise that the residual shows, in which no peak can be taken for noise."""
    weighted, gains = {}, []
    for part in fit.each:
        assert isinstance(part.problem, FrequencyDomain)
        criterion = criterion_of(part)
        response, fitted = criterion.response, criterion.fitted(part)
        errors = response.output - (fitted if response.has_phase else np.abs(fitted))
        is_noisy = (
            not part.is_exact and resonances.roughness(part.problem.errors(part)) > _MOSTLY_NOISE
        )
        noise = noise_of(np.abs(fitted), errors) if is_noisy else None
        if noise:
            changes = np.log(noise.variances * response.weight)
            gains.append(np.mean(np.abs(changes - np.median(changes))))
        weighted[criterion] = response.under(noise) if noise else response
    if max(gains, default=0) < _WORTH_RENEWING:
        return fit
    renewed = revised(fit, lambda one: replace(one, response=weighted[one]))
    if np.mean(gains) > _FAR_FROM_NOISE:
        return estimate(
            renewed, replace(options, delays=(0,)) if any(lags_of(fit)) else options, search
        )
    return refit(fit, renewed, search)
