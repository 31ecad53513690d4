"""Records with many local minima: wolfid beside SIPPY.

WOLFID_HARD_CASES names a folder of CSV files with columns u and y, and an index.csv with the
columns file, poles, zeros and best_known_mse. A case is solved within 1 % of that error.
"""

import csv
from functools import partial
from typing import Any

import numpy as np
from common import PAPER, ask_peer, folder, report, timed

import wolfid


def stored_cases() -> list[dict[str, Any]]:
    home, cases = folder("WOLFID_HARD_CASES"), []
    with (home / "index.csv").open() as index:
        for row in csv.DictReader(index):
            u, y = np.loadtxt(home / row["file"], delimiter=",", skiprows=1, unpack=True)
            structure = {name: int(row[name]) for name in ("poles", "zeros")}
            cases.append({"u": u, "y": y, "bar": 1.01 * float(row["best_known_mse"]), **structure})
    return cases


def identified(case: dict[str, Any], **options: Any) -> Any:
    structure = {"poles": case["poles"], "zeros": case["zeros"]}
    return wolfid.identify(case["u"], case["y"], **structure, **PAPER, **options)


def measure_hard_cases() -> None:
    cases = stored_cases()
    identified(cases[0])
    ours = [timed(partial(identified, case)) for case in cases]
    theirs = ask_peer("sippy-unipi==1.0.1", "sippy_cases", cases=cases)
    solved = sum(run.mse <= case["bar"] for (run, _), case in zip(ours, cases, strict=True))
    peer_solved = sum(run["mse"] <= case["bar"] for run, case in zip(theirs, cases, strict=True))
    seconds = np.median([seconds for _, seconds in ours])
    peer_seconds = np.median([run["seconds"] for run in theirs])
    report("solved", f"{solved} of {len(cases)} (SIPPY {peer_solved})", "all", solved == len(cases))
    report(
        "median time",
        f"{seconds:.3f} s against {peer_seconds:.2f} s, ratio {seconds / peer_seconds:.3f}",
        "at most 0.125",
        seconds <= peer_seconds / 8,
    )
