"""Warnings that the output may not simply follow from the input."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wolfid.filters import figures
from wolfid.identification import noise
from wolfid.identification.choice import delays
from wolfid.identification.experiment import Experiment
from wolfid.identification.fitting.pole_search import PoleSearch
from wolfid.identification.fitting.time_problem import Extras
from wolfid.identification.judging.residuals import ResidualTests
from wolfid.identification.judging.verdict import GOOD_FIT, POOR_FIT, Finding
from wolfid.identification.onset import Onset
from wolfid.identification.options import SearchOptions
from wolfid.identification.record import Record

_PROBE_ORDER = 4


def causality_findings(
    record: Record, fit_percent: float, tests: ResidualTests, options: SearchOptions
) -> Iterator[Finding]:
    is_suspect = tests.leads_input or fit_percent < POOR_FIT
    if is_suspect and len(record.inputs) == 1 and tests.inputs[0]:
        backwards = _backward_fit(record, PoleSearch(options.optimizer, options.seed))
        if backwards > POOR_FIT and 100 - backwards < 0.6 * (100 - fit_percent):
            yield Finding(
                f"The input and output are probably swapped: the other way round they fit about "
                f"{backwards:.0f} %, against {fit_percent:.0f} %. Exchange --input and --output. "
                "If they are right, the input was computed from the output by feedback.",
                "bad",
            )
            return
    # A model that misses dynamics correlates at negative lags too, through the input's colour.
    if tests.leads_input and (not tests.follows_input or _leads_most(tests)):
        yield Finding(
            "The error foretells the input, which points to feedback, or to an unstable plant "
            "held by a controller. A simulation fit is biased then. Record in open loop, or "
            "identify the closed loop with the set point as the input.",
            "caution" if fit_percent >= GOOD_FIT else "bad",
        )


def _leads_most(tests: ResidualTests) -> bool:
    """A controller acts within the same sample, so a peak at lag 0 may belong to either side."""
    for test in filter(None, tests.inputs):
        peak = test.lags[np.abs(test.values).argmax()]
        before, after = (np.abs(test.values[side]).max() for side in (test.lags < 0, test.lags > 0))
        if peak < 0 or (peak == 0 and before > 1.3 * after):
            return True
    return False


def _backward_fit(record: Record, search: PoleSearch) -> float:
    """Return the fit of a quick model from the output to the input."""
    run = record.longest_run
    u, y = record.filled_output()[run], record.inputs[0, run]
    span = noise.excerpt(y)
    u, y = u[span], y[span]
    if len(y) < 20 * _PROBE_ORDER or not np.ptp(u) > 0 or not np.ptp(y) > 0:
        return 0.0
    experiment = Experiment(
        record=replace(record, inputs=u[None], output=y, edges=(0, len(y))),
        onset=Onset("moving", u.mean(keepdims=True)),
        levels=u.mean(keepdims=True),
        extras=Extras(state=True, offset=True),
    )
    share = 1.0
    for delay in delays.first_guesses(delays.impulse_estimate(u, y), len(y) // 3)[:2]:
        problem = experiment.search_problem((max(delay - 1, 0),))
        start = search.linear_start(problem, _PROBE_ORDER, _PROBE_ORDER)
        share = min(share, search.settle(problem, start, steps=10).cost / problem.energy)
    return figures.fit_percent(share, 1.0)
