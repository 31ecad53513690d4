import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from wolfid.studies import statistics
from wolfid.studies.analysis import judge_overall, judge_problem, rank_optimizers
from wolfid.studies.jobs import Outcome
from wolfid.studies.runs import read_run
from wolfid.studies.tasks.functions import own_function

PROBLEM = own_function(np.sum, bounds=[(0, 1)]).problems[0]


def judged(**endings):
    """Each run is (evaluations of its last improvement, error), or None if it failed."""

    def outcome(ending):
        if ending is None:
            return Outcome(failure="broken")
        stored = {"cost": ending[1], "evaluations": 100, "x": [0.5], "history": [[1, 99], ending]}
        return Outcome(value=stored, seconds=1.0)

    runs = {
        name: [read_run("p", name, n, outcome(each), 0, 0.5) for n, each in enumerate(row, 1)]
        for name, row in endings.items()
    }
    return judge_problem(PROBLEM, runs, 0, 0.5, budget=100)


def test_holm_by_hand():
    assert_allclose(statistics.holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])
    assert_allclose(statistics.holm([0.9, 0.6]), [1, 1])


def test_separate_samples_get_the_exact_p_value_times_the_number_of_pairs():
    pairs = statistics.rank_sum_tests({n: np.arange(6.0) + 10 * k for k, n in enumerate("abc")})
    assert_allclose([pair.p_value for pair in pairs], 3 * 2 / math.comb(12, 6))
    assert [pair.effect for pair in pairs] == [1, 1, 1]


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=12))
def test_the_effect_size_counts_wins_and_half_of_the_ties(rows):
    first, second = np.array(rows, dtype=float).T
    (pair,) = statistics.rank_sum_tests({"first": first, "second": second})
    wins = [(a < b) + (a == b) / 2 for a in first for b in second]
    assert pair.effect == pytest.approx(np.mean(wins))
    assert 0 < pair.p_value <= 1


def test_friedman_and_nemenyi_against_closed_forms():
    # Full agreement on 3 optimizers gives chi-square 2n with two degrees of freedom.
    assert statistics.friedman_p(np.tile([1.0, 2, 3], (5, 1))) == pytest.approx(math.exp(-5))
    assert statistics.friedman_p(np.tile([1.0, 2], (6, 1))) == pytest.approx(2 / 2**6)
    assert statistics.friedman_p(np.full((4, 3), 2.0)) == 1
    # For two optimizers, the gap is that of the sign test's normal approximation.
    assert statistics.critical_difference(16, 2) == pytest.approx(1.959964 / 4, rel=1e-5)


def test_a_summary_by_hand():
    (summary,) = judged(only=[(20, 0.0), (40, 0.5), (90, 5.5), None]).summaries
    assert (summary.best, summary.median, summary.worst) == (0, 0.5, 5.5)
    assert summary.mean == pytest.approx(2)
    assert summary.std == pytest.approx(math.sqrt((4 + 2.25 + 12.25) / 2))
    assert (summary.success_rate, summary.failed) == (0.5, 1)
    assert summary.expected_evaluations == (20 + 40 + 100 + 100) / 2


def test_runs_rank_by_speed_then_by_error_and_failures_last():
    result = judged(
        broken=[None] * 8,
        far=[(5, 9.0)] * 8,
        near=[(99, 1.0)] * 8,
        slow=[(80, 0.0)] * 8,
        quick=[(10, 0.4)] * 8,
    )
    order = [summary.optimizer for summary in result.summaries]
    assert order == ["quick", "slow", "near", "far", "broken"]
    assert result.verdict == "quick is significantly better than every other optimizer."
    assert result.best.source == "slow"


def test_one_local_minimum_is_no_difference():
    result = judged(a=[(9, 3.0)] * 20, b=[(9, 3.0 + 1e-12)] * 20)
    assert "no significant difference" in result.verdict
    assert [summary.rank for summary in result.summaries] == [1.5, 1.5]


def test_equal_optimizers_are_rarely_told_apart():
    rng = np.random.default_rng(0)
    findings = [
        any(p.significant for p in statistics.rank_sum_tests({n: rng.random(10) for n in "abcd"}))
        for _ in range(150)
    ]
    assert np.mean(findings) < 0.08


@pytest.mark.parametrize(("problems", "significant"), [(5, False), (6, True)])
def test_the_overall_verdict_needs_enough_problems(problems, significant):
    results = [judged(b=[(9, 2.0)], a=[(9, 1.0)])] * problems
    verdict, _, _ = judge_overall(results, rank_optimizers(results, ["b", "a"]))
    assert ("problems: a is significantly better than b" in verdict) == significant
    assert ("no significant difference" in verdict) != significant
