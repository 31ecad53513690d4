"""Time one study with one job and with two, as whole commands, and check that they agree.

Run it on a quiet machine with two cores or more: python scripts/benchmarks/parallel_speed.py
"""

import csv
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TARGET = 1.7
LEAST_SECONDS = 60


def run_study(jobs: int, runs: int, budget: int = 25_000) -> tuple[float, list[dict[str, str]]]:
    """Return the seconds from start to report, and the rows of runs.csv without their times."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "wolfid", "compare", "--task", "iir", "--out", folder]
        command += ["--runs", str(runs), "--budget", str(budget), "--jobs", str(jobs)]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        with Path(folder, "runs.csv").open(encoding="utf-8") as file:
            return seconds, [row | {"seconds": ""} for row in csv.DictReader(file)]


def measure(runs: int = 2) -> float:
    """Print and return how many times as fast two jobs are, on a study of a minute or more."""
    run_study(jobs=2, runs=1, budget=2000)  # Fills the cache of compiled kernels.
    alone, expected = run_study(jobs=1, runs=runs)
    while alone < LEAST_SECONDS:
        runs = math.ceil(1.1 * runs * LEAST_SECONDS / alone)
        alone, expected = run_study(jobs=1, runs=runs)
    shared, rows = run_study(jobs=2, runs=runs)
    if rows != expected or any(row["status"] != "ok" for row in rows):
        raise SystemExit("A run failed, or runs.csv differs between one job and two.")
    print(
        f"{len(rows)} runs, identical apart from times: {alone:.1f} s with one job and "
        f"{shared:.1f} s with two, {alone / shared:.2f} times as fast (target {TARGET})."
    )
    return alone / shared


if __name__ == "__main__":
    sys.exit(measure() < TARGET)
