import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from wolfid.benchmarks.problem import benchmark
from wolfid.papers import report
from wolfid.papers.catalogue import PAPERS
from wolfid.papers.iir import IirProblem
from wolfid.papers.reproduction import perform, reproduce
from wolfid.papers.verdicts import Figure, count_verdict, error_verdict, published_error
from wolfid.studies.runner import Execution

HERE = Execution(jobs=1)


def experiment(paper, name):
    return next(each for each in PAPERS[paper]() if each.name == name)


@pytest.mark.parametrize(
    ("printed", "function", "mean", "median", "verdict"),
    [
        ("2e-3", "sphere", 5e-3, 5e-3, "reproduced"),
        ("2e-3", "sphere", 1e-2, 1e-2, "near"),
        ("2e-3", "sphere", 1e-4, 1e-4, "better"),
        ("2e-3", "sphere", 1, 2e-3, "median only"),
        ("2e-3", "sphere", 1, 1, "worse"),
        ("2e-3", "sphere", np.inf, np.inf, "worse"),
        ("2e-33", "sphere", 9e-32, 9e-32, "near"),
        ("2e-71", "sphere", 1e-25, 1e-25, "worse"),
        ("0", "sphere", 0, 0, "reproduced"),
        ("0", "sphere", 1e-9, 1e-9, "worse"),
        ("8.88e-16", "ackley", 0, 0, "reproduced"),
        ("-3.0054", "bridge", 1e-9, 1e-9, "reproduced"),
        ("-3.0054", "bridge", 1e-2, 1e-2, "worse"),
        ("-0.9991", "easom", 1e-16, 1e-16, "better"),
    ],
)
def test_error_verdicts(printed, function, mean, median, verdict):
    assert error_verdict(published_error(printed, benchmark(function)), mean, median) == verdict


def test_counts_are_judged_more_strictly():
    verdicts = [count_verdict(Figure(1000), mean) for mean in (400, 1400, 1900, 2500)]

    assert verdicts == ["better", "reproduced", "near", "worse"]


def test_iir_cost_is_the_output_error_in_the_papers_order_of_coefficients():
    points = np.random.default_rng(1).uniform(-0.5, 0.5, (5, 9))
    u = np.random.default_rng(0).uniform(-1, 1, 100)
    y = lfilter([1, 0, -0.4, 0, -0.65, 0, 0.26], [1, 0, -0.77, 0, -0.8498, 0, 0.6486], u)
    expected = [np.mean((y - lfilter(x[4:], [1, *x[:4]], u)) ** 2) for x in points]

    assert_allclose(IirProblem().objective(np.random.default_rng(0))(points), expected)


@pytest.mark.parametrize(
    ("paper", "problem", "entrant", "median"),
    [
        ("jitkongchuen", "f1", "gwo", 6.59e-28),
        ("jitkongchuen", "f6", "gwo", 0.817),
        ("jitkongchuen", "f5", "igwo", 24.7),
        ("luo2016", "F3 30-D", "dgwo", 24.8),
        ("luo2016", "F15 30-D", "cgwo", 17.4),
    ],
)
def test_presets_reach_published_figures(paper, problem, entrant, median):
    table = experiment(paper, "functions")
    runs = [perform(table.problems[problem], table.entrants[entrant], 0, seed) for seed in range(5)]
    factor = 100 if median < 1e-20 else 10

    assert median / factor < np.median([run["error"] for run in runs]) < median * factor


@pytest.mark.parametrize("paper", PAPERS)
def test_every_cell_of_the_full_protocol_has_a_figure_to_read(paper):
    for table in PAPERS[paper]():
        for name, problem in table.problems.items():
            for entrant in table.entrants.values():
                assert entrant.budget or entrant.optimizer.iterations
                if printed := table.published[name][entrant.column]:
                    assert published_error(printed, problem).value > 0


@pytest.fixture
def short_runs(monkeypatch):
    """Keep every table, but with tiny budgets and at most two problems."""

    def shortened(table):
        entrants = {label: replace(each, budget=110) for label, each in table.entrants.items()}
        wanted = [each.quick_problems for each in entrants.values() if each.quick_problems]
        names = list(wanted[0] if wanted else table.problems)[:2]
        problems = {name: table.problems[name] for name in names}
        return replace(table, entrants=entrants, problems=problems)

    for paper, tables in PAPERS.items():
        monkeypatch.setitem(PAPERS, paper, lambda tables=tables: list(map(shortened, tables())))


@pytest.mark.parametrize("paper", PAPERS)
def test_the_full_protocol_runs_every_optimizer(short_runs, paper):
    result = reproduce(paper, HERE, full=True, runs=1)

    for finding, table in zip(result.findings, PAPERS[paper](), strict=True):
        assert len(finding.cells) == len(table.problems) * len(table.entrants)
        assert all(cell.runs == 1 and not cell.failures for cell in finding.cells)
        assert finding.cuts == (f"1 of the protocol's {table.runs} runs",)
        assert finding.title in report.as_text(result, markdown=True)


def test_the_command_resumes_with_the_same_numbers_and_says_what_it_cut(cli, short_runs, tmp_path):
    words = ["reproduce", "wu2013", "--only", "functions", "--jobs", 1, "--out", tmp_path]
    first, resumed = cli(*words, "--json"), cli(*words, "--json")

    assert first.stdout == resumed.stdout
    assert "no runs of pso, afsa, ga" in json.loads(first.stdout)["findings"][0]["cuts"]
    assert "| easom | wpa2013 | 9.00e-04 |" in (tmp_path / "reproduction.md").read_text()
    assert "different settings" in cli(*words, "--full").stderr


def test_the_iir_tables_do_without_niapy(cli, short_runs, monkeypatch):
    monkeypatch.setitem(sys.modules, "niapy", None)
    text = " ".join(cli("reproduce", "luo2016", "--only", "iir", "--jobs", 1).stdout.split())

    assert "no runs of abc (ABC needs the library niapy" in text
    assert "cgwo published 0.011 -0.491 -0.003 -0.336 0.989" in text


def test_unknown_names_list_the_choices(cli):
    assert "Did you mean 'luo2016'" in cli("reproduce", "luo2015").stderr
    assert "functions, iir, shifted" in cli("reproduce", "luo2016", "--only", "x").stderr
