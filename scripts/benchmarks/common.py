"""What the measurements share: data folders, timing, peers' environments and verdicts."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).resolve().parent
PAPER = {"delay": 0, "offset": "none", "initial": "zero", "holdout": 0}


class MissingDataError(Exception):
    """A part needs data that is not in the repository."""


def folder(variable: str) -> Path:
    path = os.environ.get(variable)
    if not path or not Path(path).is_dir():
        raise MissingDataError(f"set {variable} to its folder")
    return Path(path)


def report(what: str, measured: str, target: str = "", is_met: bool = True) -> None:
    verdict = f"  [{'met' if is_met else 'MISSED'}: {target}]" if target else ""
    print(f"  {what}: {measured}{verdict}", flush=True)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def best_time(work: Callable[[], Any], repeats: int) -> float:
    return min(timed(work)[1] for _ in range(repeats))


def fit_percent(y: np.ndarray, simulated: np.ndarray) -> float:
    return float(100 * (1 - np.linalg.norm(y - simulated) / np.linalg.norm(y - y.mean())))


def ask_peer(package: str, task: str, **arguments: Any) -> Any:
    """Run a task of peers.py in the peer's own environment, which is made on first use."""
    home = HERE.parents[1] / ".venv-peers" / package.partition("=")[0]
    python = home / "bin" / "python"
    if not (home / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", package, "scipy"], check=True)
        (home / "installed").touch()
    answer = subprocess.run(
        [python, HERE / "peers.py", task],
        input=json.dumps(arguments, default=np.ndarray.tolist),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(answer.stdout.splitlines()[-1])
