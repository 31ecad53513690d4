import json
import pickle
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from wolfid.benchmarks.functions import FUNCTIONS
from wolfid.benchmarks.suites import SUITES
from wolfid.filters import plants
from wolfid.optimizers.registry import OPTIMIZERS, build, settings_of
from wolfid.user_code import UserCode

USER_FILE = """
from dataclasses import dataclass

def loss(x):
    print("noise")
    return (x[0] - 1) ** 2 + (x[1] + 2) ** 2

def losses(pack):
    return (pack[:, 0] - 1) ** 2 + (pack[:, 1] + 2) ** 2

def broken(x):
    return 1 / 0

@dataclass
class Sampler:
    count: int = 3

    def run(self, search):
        search.evaluate(search.sample(self.count))

def sample(search, count=3):
    Sampler(count).run(search)

sampler = Sampler()
number = 3
"""


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bad.py").write_text("def f(:\n")
    (tmp_path / "mine.py").write_text(USER_FILE)
    return tmp_path / "mine.py"


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("optimizers", OPTIMIZERS),
        ("functions", FUNCTIONS),
        ("suites", SUITES),
        ("plants", plants.names()),
        ("suites wu2014", [f"wu2014:{each.name}" for each in SUITES["wu2014"].problems]),
    ],
)
def test_list_has_a_row_per_name(cli, kind, names):
    rows = cli("list", *kind.split()).stdout.splitlines()[1:]

    assert [row.split()[0] for row in rows] == list(names)


@pytest.mark.parametrize("name", OPTIMIZERS)
def test_listed_defaults_can_be_typed_back(cli, name):
    rows = cli("list", "optimizers", name).stdout.split("\n\n")[1].splitlines()[1:]
    flags = [f"--set={'='.join(row.split()[:2])}" for row in rows]
    result = cli("minimize", "booth", "--optimizer", name, "--budget", 9, "--json", *flags)

    assert len(rows) == len(settings_of(build(name)))
    assert json.loads(result.stdout)["settings"] == settings_of(build(name))


def test_settings_override_the_preset(cli):
    result = cli("minimize", "luo2016:F6", "--preset", "luo2016", "--set", "iterations=2", "--json")
    found = json.loads(result.stdout)

    assert (found["nfev"], found["settings"]["leaders"]) == (150, "no-demotion")
    assert found["error"] == pytest.approx(found["fun"] + 450)


def test_a_shifted_optimum_stays_inside_new_bounds(cli):
    flags = "--bounds 10:11 --dimension 2 --shift 3 --optimizer cgwo --budget 2000 --json"

    assert json.loads(cli("minimize", "sphere", *flags.split()).stdout)["error"] < 1e-8


@pytest.mark.parametrize(
    "words",
    [
        "mine.py:loss --bounds -5:5 --bounds -3:0",
        "mine.py:loss --bounds=-5:5,-3:0",
        "mine.py:losses --vectorized --bounds=-5,5 --dimension 2",
    ],
)
def test_a_users_function(cli, mine, words):
    result = cli("minimize", *words.split(), "--optimizer", "cgwo", "--budget", 2000, "--json")

    assert_allclose(json.loads(result.stdout)["x"], [1, -2], atol=1e-4)


@pytest.mark.parametrize("name", ["Sampler", "sample", "sampler"])
def test_a_users_optimizer_takes_settings(cli, mine, name):
    result = cli("minimize", "booth", "--optimizer", f"mine.py:{name}", "--set", "count=7")

    assert f"7 by {name}" in result.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("sphear", "Did you mean 'sphere'"),
        ("booth --dimension 3", "booth has 2 dimensions, not 3"),
        ("sphere --bounds 1", "Write --bounds LOW:HIGH"),
        ("sphere --bounds 0:1,0:1 --dimension 3", "2 ranges but --dimension is 3"),
        ("sphere --set pack_size", "Write --set name=value"),
        ("sphere --budget 0", "budget must be"),
        ("mine.py:loss", "needs a box"),
        ("mine.py --bounds 0:1", "as file.py:name"),
        ("absent.py:f --bounds 0:1", "Cannot read"),
        ("bad.py:f --bounds 0:1", "SyntaxError"),
        ("mine.py:los --bounds 0:1", "It defines: loss, losses"),
        ("mine.py:broken --bounds 0:1", "ZeroDivisionError at line 12"),
        ("mine.py:number --bounds 0:1", "mine.py:number is not a function"),
        ("sphere --optimizer mine.py:number", "is not an optimizer"),
        ("sphere --optimizer mine.py:Sampler --set size=2", "unexpected keyword argument 'size'"),
    ],
)
def test_mistakes_get_one_message(cli, mine, words, message):
    result = cli("minimize", *words.split())

    assert result.exit_code == 1
    assert message in result.stderr


def test_user_code_loads_in_a_process_that_lacks_the_file(mine):
    packed = pickle.dumps(UserCode.parse("mine.py:loss"))
    mine.unlink()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)([4, 2]))"
    worker = subprocess.run([sys.executable, "-c", script], input=packed, capture_output=True)

    assert worker.stdout.split() == [b"noise", b"25"]


def test_the_default_grey_wolves_need_neither_numba_nor_scipy():
    script = (
        "import sys, wolfid\n"
        "for name in 'gwo', 'cgwo': wolfid.minimize(sum, [(0, 1)], optimizer=name, budget=99)\n"
        "sys.exit(bool({'numba', 'scipy'} & set(sys.modules)))"
    )

    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_preset_that_uses_the_whole_budget_gets_a_note(cli):
    words = "minimize", "sphere", "--preset", "luo2016", "--set", "iterations=2", "--budget"

    assert "whole budget" in cli(*words, 100).stderr
    assert cli(*words, 1000).stderr == ""
