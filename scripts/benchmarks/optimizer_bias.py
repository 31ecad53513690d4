"""How much each wolf owes to an optimum at the origin.

Median error on the 30-dimensional sphere in ±100 after 25,000 evaluations, with the optimum at
the origin and moved. Run: python scripts/benchmarks/optimizer_bias.py
"""

import numpy as np

import wolfid
from wolfid.benchmarks.problem import Benchmark, benchmark
from wolfid.optimizers import CGWO, DGWO, GWO, IGWO, WPA, WPA2013, WSA, Optimizer, RandomSearch
from wolfid.optimizers.registry import name_of, resolve
from wolfid.studies.tables import Table, cell

RUNS = 20
PRESETS = {
    "gwo": GWO.preset("luo2016"),
    "dgwo": DGWO.preset("luo2016"),
    "cgwo": CGWO.preset("luo2016"),
    "cgwo, literal": CGWO.preset("luo2016-literal"),
    "igwo": IGWO.preset("jitkongchuen", iterations=None),
    "wsa": WSA.preset("tang2012"),
    "wpa2013": WPA2013.preset("wu2013"),
    "wpa": WPA.preset("wu2014"),
    "wpa, scaled": WPA.preset("wu2014", renewal="scaled"),
    "random": RandomSearch(),
}


def _error(optimizer: Optimizer, problem: Benchmark, seed: int) -> float:
    objective = problem.objective(np.random.default_rng(seed))
    return wolfid.minimize(
        objective, problem.bounds, optimizer=optimizer, seed=seed, vectorized=True
    ).fun


def _medians(optimizer: Optimizer) -> list[str]:
    sphere = benchmark("sphere")
    errors = [
        [_error(optimizer, problem, run) for problem in (sphere, sphere.shifted(run))]
        for run in range(RUNS)
    ]
    return [cell(median, digits=2) for median in np.median(errors, axis=0).tolist()]


def main() -> None:
    rows = []
    for label, preset in PRESETS.items():
        default = _medians(resolve(label)) if label == name_of(preset) else ["", ""]
        rows.append([label, *_medians(preset), *default])
    rows.append(["frame-gwo", "", "", *_medians(resolve("frame-gwo"))])
    header = ["optimizer", "preset, origin", "preset, moved", "default, origin", "default, moved"]
    print(Table(header=header, rows=rows).markdown())


if __name__ == "__main__":
    main()
