import json
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info

from wolfid import WolfidError
from wolfid.studies.jobs import seed_for
from wolfid.studies.runner import Execution, Job, run_jobs


def run(jobs, /, settings=None, seed=0, kind="test", **execution):
    where = Execution(**{"jobs": 1} | execution)
    return run_jobs(jobs, kind=kind, settings=settings or {}, seed=seed, execution=where)


def echoes(count):
    return [Job(("echo", n), lambda seed: seed) for n in range(count)]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_seed_depends_only_on_the_study_and_the_identity():
    seeds = [outcome.value for outcome in run(echoes(5))]
    assert len(set(seeds)) == 5
    assert [outcome.value for outcome in run(echoes(5)[:1:-1])] == seeds[:1:-1]
    assert not set(seeds) & {outcome.value for outcome in run(echoes(5), seed=1)}
    # From: printf '[0, "echo", 0]' | sha256sum
    assert seed_for(0, ("echo", 0)) == 0x85AED962D2BF


def test_workers_agree_with_one_process_and_survive_bad_jobs():
    def noisy(seed):
        sys.stdout.write("Printing must not disturb the pipe.\n")
        threads = {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}
        return {"draw": np.random.rand(2), "threads": sorted(threads)}  # noqa: NPY002

    jobs = [
        Job(("noisy",), noisy),
        Job(("raises",), lambda seed: 1 / 0),
        Job(("exits",), lambda seed: sys.exit(3)),
        Job(("not data",), lambda seed: object()),
        *echoes(3),
    ]
    alone = run(jobs)
    crashed, *pooled = run([Job(("crashes",), lambda seed: os._exit(7)), *jobs], jobs=2)

    assert [(o.value, o.failure) for o in pooled] == [(o.value, o.failure) for o in alone]
    assert alone[0].value["threads"] in ([1], [])
    assert alone[1].failure == "ZeroDivisionError: division by zero"
    assert [o.failure is None for o in alone] == [True, False, False, False, True, True, True]
    assert "exit status 7" in crashed.failure


def test_the_callers_random_state_is_left_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    run(echoes(1))
    assert np.array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_a_job_that_cannot_be_sent_is_explained():
    lock = threading.Lock()
    jobs = [Job(("locked",), lambda seed: lock.locked())]
    assert run(jobs)[0].value is False
    with pytest.raises(WolfidError, match=r"cannot be sent.*one job"):
        run(jobs, jobs=2)


def test_only_missing_damaged_and_failed_jobs_run_again(tmp_path):
    calls = []

    def job(n):
        return Job((n,), lambda seed: calls.append(n) or 1 / n)

    run([job(n) for n in range(3)], folder=tmp_path)
    for path in (tmp_path / "jobs").iterdir():
        if json.loads(path.read_text())["job"] == [2]:
            path.write_text("")
    calls.clear()
    outcomes = run([job(n) for n in range(5)], folder=tmp_path)
    assert calls == [0, 2, 3, 4]
    assert [outcome.value for outcome in outcomes] == [None, 1, 1 / 2, 1 / 3, 1 / 4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"settings": {"gwo": {"pack": 6}}}, "gwo.pack was 5 and is now 6"),
        ({"settings": {"gwo": {"pack": 5}, "runs": 2}}, r"runs was \(none\) and is now 2"),
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"kind": "other"}, "kind was test and is now other"),
    ],
)
def test_different_settings_are_refused(tmp_path, change, message):
    same = {"settings": {"gwo": {"pack": 5}}, "folder": tmp_path}
    run(echoes(1), **same)
    with pytest.raises(WolfidError, match=message):
        run(echoes(2), **same | change)
    assert len(list((tmp_path / "jobs").iterdir())) == 1


@pytest.mark.parametrize(
    ("manifest", "message"),
    [('{"format": 2}', "format 2"), ("[1", "damaged"), ("[]", "damaged"), (None, "no study.json")],
)
def test_a_folder_of_unknown_origin_is_refused(tmp_path, manifest, message):
    run(echoes(1), folder=tmp_path)
    (tmp_path / "study.json").unlink()
    if manifest:
        (tmp_path / "study.json").write_text(manifest)
    with pytest.raises(WolfidError, match=message):
        run(echoes(1), folder=tmp_path)


@pytest.mark.parametrize("execution", [{"jobs": 0}, {"jobs": 1.5}, {"scheduler": " "}])
def test_bad_execution_is_refused(execution):
    with pytest.raises(WolfidError, match="must be"):
        Execution(**execution)


UNGUARDED_SCRIPT = """
import pathlib, time
from wolfid.cli.studies import running
from wolfid.studies.runner import Job, run_jobs
import typer

jobs = [Job(("echo", n), lambda seed, n=n: time.sleep(600 * (n > 2)) or seed) for n in range(6)]
try:
    with running(pathlib.Path("study"), 2, None) as execution:
        run_jobs(jobs, kind="test", settings={}, seed=0, execution=execution)
except typer.Exit as stop:
    raise SystemExit(stop.exit_code)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("how", ["ctrl-c", "kill"])
def test_a_stopped_script_keeps_its_results_and_leaves_no_workers(tmp_path, how):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as script:
        try:
            wait_until(lambda: len(list(tmp_path.glob("study/jobs/[!.]*"))) == 3)
            workers = psutil.Process(script.pid).children(recursive=True)
            if how == "kill":
                script.kill()
            else:
                os.killpg(script.pid, signal.SIGINT)
            # The workers share this pipe, so it closes only when they too have gone.
            message = script.communicate(timeout=120)[1]
        finally:
            script.kill()

    assert len(workers) == 2
    assert "Traceback" not in message
    if how == "ctrl-c":
        assert script.returncode == 130
        assert "the same command resumes" in message
    counts = []
    resumed = run(echoes(6), folder=tmp_path / "study", progress=lambda *n: counts.append(n))
    assert counts == [(0, 3), (1, 3), (2, 3), (3, 3)]
    assert [o.value for o in resumed] == [o.value for o in run(echoes(6))]
