"""Compiled forms of the rules that go through a pack one wolf at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array
from wolfid.compiled import kernel


@kernel
def overwrite_with_mutants(
    pack: Array, alpha: Array, partners: NDArray[np.intp], scale: float
) -> None:
    """Replace each row by its DE/best/2 mutant. Later rows see the ones already replaced."""
    for wolf in range(len(pack)):
        a, b, c, d = partners[0, wolf], partners[1, wolf], partners[2, wolf], partners[3, wolf]
        for k in range(len(alpha)):
            spread = (pack[a, k] - pack[b, k]) + (pack[c, k] - pack[d, k])
            pack[wolf, k] = alpha[k] + scale * spread


class Call(NamedTuple):
    """The rules of the wolf pack algorithm's calling phase. `unit` scales distances."""

    lower: Array
    upper: Array
    stride: Array
    unit: Array
    near: float
    is_euclidean: bool
    most_steps: int


@kernel
def plan_runs(
    rules: Call, runners: Array, leader: Array, taken: int, path: Array, turns: NDArray[np.intp]
) -> tuple[int, int]:
    """Fill `path` with the next steps, supposing that no runner overtakes the leader.

    `turns` receives the runner of each step, and the first runner has `taken` steps behind it.
    Return the number of steps planned, and how many the last of the runners will have taken.
    """
    count = 0
    for turn in range(len(runners)):
        here = runners[turn]
        while taken < rules.most_steps and not _has_arrived(rules, here, leader):
            for k in range(len(leader)):
                moved = here[k] + rules.stride[k] * np.sign(leader[k] - here[k])
                path[count, k] = min(max(moved, rules.lower[k]), rules.upper[k])
            here, turns[count] = path[count], turn
            count, taken = count + 1, taken + 1
            if count == len(path):
                return count, taken
        taken = 0
    return count, taken


@kernel
def _has_arrived(rules: Call, here: Array, leader: Array) -> bool:
    distance, long_gaps = 0.0, 0
    for k in range(len(leader)):
        gap = abs(leader[k] - here[k])
        long_gaps += gap > rules.stride[k]
        gap /= rules.unit[k]
        distance += gap * gap if rules.is_euclidean else gap
    return long_gaps == 0 or (distance**0.5 if rules.is_euclidean else distance) <= rules.near
