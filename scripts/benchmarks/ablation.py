"""What the pack adds to identification. Every optimizer gets the same budget for each hunt."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any
from unittest import mock

import field_cases
import hard_cases
import numpy as np
import process_models
import structures
from common import report

import wolfid
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators
from wolfid.identification.numerics.least_squares import LeastSquares
from wolfid.identification.search.hunt import SectionMap
from wolfid.identification.search.pole_search import PoleSearch, cost_of
from wolfid.optimizers import Search
from wolfid.optimizers.registry import WOLVES
from wolfid.optimizers.search import spend


class NoSearch:
    """Leaves only the local refinement and the Steiglitz-McBride start."""

    def run(self, search: Search) -> None:
        pass


_FINALISTS = {name: name for name in ("gwo", "frame-gwo", "random")} | {"no search": NoSearch()}
_EVERYONE = {name: name for name in WOLVES} | _FINALISTS

# About as many evaluations as the hunts take in all.
_WHOLE_BUDGET = 4000

# A trial takes a case and options, and returns what it adds to the score.
Trial = Callable[..., Any]


def _hard(case: dict[str, Any], **options: Any) -> bool:
    result = hard_cases.identified(case, **options)
    return result.mse <= case["bar"]


def _all_at_once(self: PoleSearch, problem: LeastSquares, poles: int, zeros: int) -> Fit:
    """Stand in for the hunts: one pack searches every section of an even order together."""
    places, box = SectionMap(problem), np.ones(poles)

    def placed(pack: np.ndarray) -> np.ndarray:
        return places.sections(pack.reshape(-1, 2)).T.reshape(pack.shape)

    def costs(pack: np.ndarray) -> list[float]:
        return [problem.rough_cost(denominator, zeros) for denominator in placed(pack)]

    search = Search(costs, -box, box, budget=_WHOLE_BUDGET, rng=self._rng)
    spend(self._optimizer, search)
    found = problem.solve(denominators.joined(placed(search.best_point)), zeros)
    return min(map(self.settle, (found, self.linear_start(problem, poles, zeros))), key=cost_of)


def _field(case: field_cases.Case, **options: Any) -> bool:
    result = wolfid.identify(case.u, case.y, **case.flags, **options)
    return case.error(result.model) <= case.allowed_error


def _structure(case: dict[str, Any], sensors: int, **options: Any) -> np.ndarray:
    responses = case["response"][:, :sensors]
    result = wolfid.fit_response(case["frequencies"], responses, fs=case["fs"], **options)
    return structures.tally(case["fs"] * np.log(result.model.poles + 0j), case)


def _process(plant: int, **options: Any) -> bool:
    """Two lags, ringing or not, and dead time. The bar is the error of the true plant."""
    rng = np.random.default_rng(plant)
    lag, damping, dead_time = 2 * 10 ** rng.random(), 0.1 * 20 ** rng.random(), 40 * rng.random()
    u, noise = np.repeat(rng.choice([-1.0, 1.0], 40), 15), rng.normal(0, 0.1, 600)
    y = process_models.record(1, [lag**2, 2 * damping * lag, 1], dead_time, u, 1) + noise
    return wolfid.identify(u, y, process="sopdt", **options).mse <= 1.01 * np.mean(noise**2)


def _compare(
    what: str, trial: Trial, cases: list[Any], entrants: dict[str, Any], seeds: Iterable[int]
) -> None:
    """Entrants take turns on each case, so that a change in the machine's load affects all."""
    trial(cases[0])
    rows: dict[str, list[tuple[Any, float]]] = {name: [] for name in entrants}
    for seed in seeds:
        for case in cases:
            for name, optimizer in entrants.items():
                start = time.process_time()
                score = trial(case, optimizer=optimizer, seed=seed)
                rows[name].append((score, time.process_time() - start))
    for name, runs in rows.items():
        scores, seconds = map(np.array, zip(*runs, strict=True))
        totals = scores.reshape(-1, len(cases), *scores.shape[1:]).sum(axis=1)
        text = f"{totals.mean(axis=0).round(1)} {totals.tolist()}"
        text += f", median {np.median(seconds):.3f} s"
        report(f"{what}, {name}", text)


def measure_hard_cases() -> None:
    cases = hard_cases.stored_cases()
    _compare("solved at effort 0.1", partial(_hard, effort=0.1), cases, _EVERYONE, range(5))
    _compare("solved", _hard, cases, _FINALISTS, range(2))


def measure_whole_denominators() -> None:
    entrants = {name: name for name in ("gwo", "frame-gwo", "random")}
    with mock.patch.object(PoleSearch, "run", _all_at_once):
        _compare("solved", _hard, hard_cases.stored_cases(), entrants, [0])


def measure_field_cases() -> None:
    _compare("solved", _field, field_cases.stored_cases(), _FINALISTS, [0])


def measure_structures() -> None:
    cases = structures.stored_cases()
    for sensors in (1, 4):
        trial = partial(_structure, sensors=sensors)
        _compare(f"modes found and false, {sensors} of 4 responses", trial, cases, _FINALISTS, [0])


def measure_processes() -> None:
    _compare("solved", _process, list(range(12)), _FINALISTS, [0])


def measure_direct() -> None:
    entrants = {name: name for name in ("gwo", "frame-gwo")}
    trial = partial(_hard, method="direct")
    _compare("solved", trial, hard_cases.stored_cases(), entrants, range(3))
