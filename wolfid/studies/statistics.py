"""Rank-based tests. In every array of scores, lower is better."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from wolfid.arrays import Array

ALPHA = 0.05


@dataclass(frozen=True, kw_only=True)
class Pair:
    """A Wilcoxon rank-sum test, with Holm's correction over all pairs on its problem.

    `effect` is Vargha and Delaney's A: the chance that a run of `first` beats one of `second`.
    """

    first: str
    second: str
    p_value: float
    effect: float

    @property
    def significant(self) -> bool:
        return self.p_value < ALPHA


def holm(p_values: Sequence[float]) -> Array:
    """Adjust p-values so that the chance of any false finding among them stays at the level."""
    order = np.argsort(p_values, kind="stable")
    scaled = np.asarray(p_values)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1)
    return adjusted


def pooled_ranks(scores: Mapping[str, Array]) -> dict[str, Array]:
    """Rank all runs together, from 1. Every optimizer has as many runs as the others."""
    table = np.array(list(scores.values()))
    return dict(zip(scores, stats.rankdata(table).reshape(table.shape), strict=True))


def rank_sum_test(first: Array, second: Array, method: str = "auto") -> tuple[float, float]:
    """Return the two-sided p-value, and the chance that a run of `first` beats one of `second`."""
    test = stats.mannwhitneyu(first, second, method=method)
    effect = 1 - float(test.statistic) / (len(first) * len(second))
    return float(np.nan_to_num(test.pvalue, nan=1.0)), effect


def rank_sum_tests(scores: Mapping[str, Array]) -> tuple[Pair, ...]:
    """Test every pair, since which optimizer comes first is known only from the same data."""
    pairs = list(combinations(scores, 2))
    tests = [rank_sum_test(scores[first], scores[second]) for first, second in pairs]
    adjusted = holm([p_value for p_value, _ in tests])
    return tuple(
        Pair(first=first, second=second, p_value=float(p_value), effect=effect)
        for (first, second), (_, effect), p_value in zip(pairs, tests, adjusted, strict=True)
    )


def fewest_useful_runs(optimizers: int) -> int:
    """Return the runs with which even two wholly separate samples first become significant."""
    runs = 2
    while 2 * math.comb(optimizers, 2) / math.comb(2 * runs, runs) >= ALPHA:
        runs += 1
    return runs


def friedman_p(ranks: Array) -> float:
    """Test ranks with a row per problem. For two optimizers this is the sign test."""
    if np.all(ranks == ranks[:, :1]):
        return 1.0
    if ranks.shape[1] == 2:
        wins, losses = np.sum(ranks[:, 0] < ranks[:, 1]), np.sum(ranks[:, 0] > ranks[:, 1])
        return float(stats.binomtest(int(wins), int(wins + losses)).pvalue)
    return float(stats.friedmanchisquare(*ranks.T).pvalue)


def critical_difference(problems: int, optimizers: int) -> float:
    """Return the gap between two mean ranks that Nemenyi's test calls significant."""
    quantile = stats.studentized_range.ppf(1 - ALPHA, optimizers, np.inf)
    return float(quantile) * math.sqrt(optimizers * (optimizers + 1) / (12 * problems))
