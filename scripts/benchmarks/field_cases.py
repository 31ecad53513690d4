"""Whether the model is the plant, on simulated logs with drift, feedback, outliers and curves.

WOLFID_FIELD_CASES names a folder of CSV files with columns u and y, and a truth.json that gives
each one's b, a, delay, allowed_error and band, or else has a second record NAME-fresh.csv.
"""

import json
from functools import partial

import numpy as np
from common import folder, report, timed
from field_records import FAMILIES, Case, simulated_case

import wolfid

_WRONG = 0.1


def stored_cases() -> list[Case]:
    home, cases = folder("WOLFID_FIELD_CASES"), []
    columns = partial(np.loadtxt, delimiter=",", skiprows=1, unpack=True)
    for name, truth in json.loads((home / "truth.json").read_text()).items():
        b, a = np.pad(truth["b"], (truth["delay"], 0)), np.array(truth["a"])
        fresh = None if "band" in truth else tuple(columns(home / f"{name}-fresh.csv"))
        u, y = columns(home / f"{name}.csv")
        family = name.rpartition("-")[0]
        cases.append(
            Case(name, family, u, y, b, a, truth.get("band"), fresh, truth["allowed_error"])
        )
    return cases


def measure_field_cases() -> None:
    cases = stored_cases()
    wolfid.identify(cases[1].u, cases[1].y)
    missed, times, misjudged, unnamed = [], [], [], []
    for case in cases:
        result, seconds = timed(partial(wolfid.identify, case.u, case.y, **case.flags))
        times.append(seconds)
        missed += [case.name] * (case.error(result.model) > case.allowed_error)
        plain = wolfid.identify(case.u, case.y) if case.flags else result
        is_wrong = case.error(plain.model) > max(_WRONG, case.allowed_error)
        misjudged += [case.name] * (is_wrong and plain.verdict.grade == "good")
        for name, value in case.flags.items():
            flag = f"--{name.replace('_', '-')}" + f" {value}" * isinstance(value, str)
            unnamed += [case.name] * (not any(flag in warning for warning in plain.warnings))
    solved = len(cases) - len(missed)
    report("solved", f"{solved} of {len(cases)} {missed or ''}", "31 of 33", len(missed) <= 2)
    report("median time", f"{np.median(times):.2f} s")
    report("wrong yet good, with no flags", str(misjudged or "none"), "none", not misjudged)
    report("needed flag not named", str(unnamed or "none"), "none", not unnamed)


def measure_trust(count: int = 200) -> None:
    """Intervals are checked on the magnitude and phase at both ends and the middle of the band."""
    errors: dict[str, list[float]] = {family: [] for family in FAMILIES}
    hits: dict[str, list[bool]] = {family: [] for family in FAMILIES}
    good: list[float] = []
    for index in range(count):
        case = simulated_case(FAMILIES[index % len(FAMILIES)], index // len(FAMILIES))
        result = wolfid.identify(case.u, case.y, **case.flags)
        errors[case.family].append(error := case.error(result.model))
        good += [error] * (result.verdict.grade == "good")
        angles = np.geomspace(*case.band, 3)
        found = getattr(result.model, "linear", result.model).branches[0].response(angles)
        size, turn = result.uncertainty.band(angles=angles)
        truth = case.response(angles)
        hits[case.family] += list(np.abs(np.angle(found / truth)) <= 1.96 * turn)
        # How the gain is shared between a curve and the filter is a convention.
        if not case.fresh:
            hits[case.family] += list(np.abs(np.abs(found) - np.abs(truth)) <= 1.96 * size)
    for family in FAMILIES:
        text = f"median error {np.median(errors[family]):.1%}, worst {max(errors[family]):.1%}"
        report(family, f"{text}, intervals cover {np.mean(hits[family]):.0%}")
    covered = np.mean(np.concatenate(list(hits.values())))
    report("95 % intervals cover", f"{covered:.1%}", "88 to 99 %", 0.88 <= covered <= 0.99)
    wrong = sum(error > _WRONG for error in good)
    text = f"{wrong} of {len(good)}"
    report("graded good yet over 10 % off", text, "under 2 %", wrong < 0.02 * len(good))
