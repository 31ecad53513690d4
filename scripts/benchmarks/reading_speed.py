"""Time `wolfid.read` against `pandas.read_csv` on a million rows, and weigh ten million.

Run: python scripts/benchmarks/reading_speed.py [--memory]

The target is at most 1.5 times the time that pandas takes on the clean file. Both libraries are
imported and warmed up first. The data is simulated.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from wolfid.files.reading import read

TARGET = 1.5
ROWS_AT_ONCE = 100_000


def write_clean(path: Path, rows: int, digits: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,u,y\n")
        for first in range(0, rows, ROWS_AT_ONCE):
            count = min(ROWS_AT_ONCE, rows - first)
            block = np.column_stack(
                [(first + np.arange(count)) / 1000, rng.normal(size=(count, 2))]
            )
            file.write(f"%.3f,%.{digits}g,%.{digits}g\n" * count % tuple(block.ravel()))


def dialects(clean: bytes) -> dict[str, bytes]:
    european = clean.replace(b",", b";").replace(b".", b",").replace(b"\n", b";\r\n")
    return {
        "clean": clean,
        "preamble, semicolons, decimal commas": b"Bench test\r\n\r\n" + european + b"End\r\n",
        "a dropped sample, a comment": clean.replace(b"\n500.000,", b"\n# 500.000,"),
        "aligned with spaces": clean.replace(b",", b"   "),
        "UTF-16": clean.decode().encode("utf-16"),
    }


def best_times(works: list[Callable[[], object]], repeats: int) -> np.ndarray:
    """Return each work's least wall-clock and CPU seconds. Taking turns evens out other load."""
    times = np.empty((repeats, len(works), 2))
    for repeat, at in np.ndindex(repeats, len(works)):
        wall, cpu = time.perf_counter(), time.process_time()
        works[at]()
        times[repeat, at] = time.perf_counter() - wall, time.process_time() - cpu
    return times.min(axis=0)


def measure_reading(rows: int = 1_000_000, digits: int = 7, repeats: int = 9) -> dict[str, float]:
    """Print and return each dialect's time as a multiple of pandas' time on the clean file."""
    ratios = {}
    with tempfile.TemporaryDirectory() as folder:
        clean, path = Path(folder, "clean.csv"), Path(folder, "recording.csv")
        write_clean(clean, rows, digits)
        expected = pd.read_csv(clean)["y"].to_numpy()
        print(f"{rows:,} rows of {digits} digits against pandas {pd.__version__}; target {TARGET}x")
        for name, content in dialects(clean.read_bytes()).items():
            path.write_bytes(content)
            found = read(path)["y"]
            known = ~np.isnan(found)
            assert known.sum() >= rows - 1
            np.testing.assert_allclose(found[known], expected[known], rtol=1e-9)
            ours, theirs = best_times([lambda: read(path), lambda: pd.read_csv(clean)], repeats)
            ratios[name], cpu_ratio = ours / theirs
            print(
                f"  {name:38}{ours[0]:.3f} s against {theirs[0]:.3f} s: {ratios[name]:.2f}x "
                f"(CPU time {cpu_ratio:.2f}x)"
            )
    return ratios


def measure_memory(rows: int = 10_000_000) -> float:
    """Print and return the peak megabytes of a new process that reads a long CSV."""
    script = (
        "import sys; from wolfid.files.signals import read_signals; read_signals(sys.argv[1:]);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording.csv")
        write_clean(path, rows, 17)
        start = time.perf_counter()
        peak = int(subprocess.check_output([sys.executable, "-c", script, path])) / 1024
        seconds, size = time.perf_counter() - start, path.stat().st_size / 2**20
    print(f"{rows:,} rows, {size:.0f} MB: {seconds:.1f} s, peak {peak:.0f} MB")
    return peak


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--memory", action="store_true", help="also read ten million rows (Linux)")
    wants_memory = parser.parse_args().memory
    for precision in (4, 17):
        measure_reading(digits=precision)
    if wants_memory:
        measure_memory()
