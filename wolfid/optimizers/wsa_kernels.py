"""One iteration of the wolf search algorithm, compiled, since its wolves move one at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array
from wolfid.compiled import kernel

_REDRAWS = 10


class Rules(NamedTuple):
    """Lengths are fractions of `width`."""

    lower: Array
    upper: Array
    width: Array
    visual: float
    active_step: float
    passive_step: float
    attraction: float
    escape: float
    must_escape: bool
    distance_order: float
    memory_radius: float


class Pack(NamedTuple):
    """`trails` holds a ring of vacated positions per wolf, and `moves` counts what entered it."""

    points: Array
    costs: Array
    trails: Array
    moves: NDArray[np.intp]


@kernel
def iterate(
    rules: Rules, pack: Pack, trials: Array, scores: Array, rng: np.random.Generator
) -> Iterator[bool]:
    """Yield whenever trials need their scores: True for all rows but the last, False for the last.

    Active preying depends on the wolf alone, so its trials are scored together. Each still
    takes effect only at its wolf's turn.
    """
    size = len(pack.points)
    for wolf in range(size):
        _prey(rules, pack, wolf, rules.active_step, trials[wolf], rng)
    yield True
    for wolf in range(size):
        _keep_if_better(pack, wolf, trials[wolf], scores[wolf])
        if not _follow(rules, pack, wolf, trials[size]):
            _prey(rules, pack, wolf, rules.passive_step, trials[size], rng)
        yield False
        _keep_if_better(pack, wolf, trials[size], scores[size])
        if rng.random() < rules.escape:
            for _ in range(_REDRAWS):
                _escape(rules, pack.points[wolf], trials[size], rng)
                if not (rules.must_escape and _is_visited(rules, pack, wolf, trials[size])):
                    break
            yield False
            if rules.must_escape or scores[size] < pack.costs[wolf]:
                _move(pack, wolf, trials[size], scores[size])


@kernel
def _prey(
    rules: Rules, pack: Pack, wolf: int, reach: float, trial: Array, rng: np.random.Generator
) -> None:
    for _ in range(_REDRAWS):
        for k in range(len(trial)):
            trial[k] = pack.points[wolf, k] + reach * rules.width[k] * (2 * rng.random() - 1)
        _clip(rules, trial)
        if not _is_visited(rules, pack, wolf, trial):
            return


@kernel
def _is_visited(rules: Rules, pack: Pack, wolf: int, trial: Array) -> bool:
    is_visited = False
    for visit in range(min(pack.moves[wolf], pack.trails.shape[1])):
        is_visited |= _distance(rules, trial, pack.trails[wolf, visit]) < rules.memory_radius
    return is_visited


@kernel
def _follow(rules: Rules, pack: Pack, wolf: int, trial: Array) -> bool:
    """Aim at the best of the better wolves in sight, if there is one."""
    here, peer, closeness = pack.points[wolf], wolf, 0.0
    for other in range(len(pack.points)):
        if pack.costs[other] < pack.costs[peer]:
            distance = _distance(rules, here, pack.points[other]) / rules.visual
            if distance < 1:
                peer, closeness = other, np.exp(-distance * distance)
    for k in range(len(trial)):
        trial[k] = here[k] + rules.attraction * closeness * (pack.points[peer, k] - here[k])
    _clip(rules, trial)
    return peer != wolf


@kernel
def _escape(rules: Rules, here: Array, trial: Array, rng: np.random.Generator) -> None:
    squares = 0.0
    for k in range(len(trial)):
        trial[k] = rng.standard_normal()
        squares += trial[k] * trial[k]
    stretch = (rules.visual + (0.5 - rules.visual) * rng.random()) / squares**0.5
    for k in range(len(trial)):
        trial[k] = here[k] + stretch * rules.width[k] * trial[k]
    _clip(rules, trial)


@kernel
def _keep_if_better(pack: Pack, wolf: int, trial: Array, score: float) -> None:
    if score < pack.costs[wolf]:
        _move(pack, wolf, trial, score)


@kernel
def _move(pack: Pack, wolf: int, trial: Array, score: float) -> None:
    slot = pack.moves[wolf] % pack.trails.shape[1]
    for k in range(len(trial)):
        pack.trails[wolf, slot, k], pack.points[wolf, k] = pack.points[wolf, k], trial[k]
    pack.costs[wolf] = score
    pack.moves[wolf] += 1


@kernel
def _distance(rules: Rules, first: Array, second: Array) -> float:
    total, order = 0.0, rules.distance_order
    if order == 2:
        for k in range(len(first)):
            total += ((first[k] - second[k]) / rules.width[k]) ** 2
        return float(np.sqrt(total))
    for k in range(len(first)):
        total += (abs(first[k] - second[k]) / rules.width[k]) ** order
    return float(total ** (1 / order))


@kernel
def _clip(rules: Rules, point: Array) -> None:
    for k in range(len(point)):
        point[k] = min(max(point[k], rules.lower[k]), rules.upper[k])
