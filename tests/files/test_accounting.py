"""What holds for every file: all is accounted for, time is true, and advice works."""

# ruff: noqa: E501

import random
import re
import shlex

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from wolfid import WolfidError
from wolfid.files.options import ReadOptions, ResponseOptions
from wolfid.files.reading import read
from wolfid.files.responses import read_response
from wolfid.files.signals import read_signals


def csv(heading, *columns, delimiter=","):
    rows = (delimiter.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows]).lstrip("\n") + "\n"


def noted_columns(notes):
    lists = [note.partition(": ")[2] for note in notes if note.startswith("Ignored columns")]
    return {int(entry.split()[0].rstrip(".")) for one in lists for entry in one.split(", ")}


@pytest.mark.parametrize("seed", range(60))
def test_every_column_and_row_is_samples_or_in_a_note(saved, seed):
    rng, count = random.Random(seed), 40
    makers = {
        "number": lambda: f"{rng.gauss(0, 9):.4f}",
        "word": lambda: rng.choice(["heat", "cool", "idle"]),
        "empty": lambda: "",
    }
    has_header = rng.random() < 0.6
    kinds = ["number", "number", *rng.choices(list(makers)[: 2 + has_header], k=rng.randint(0, 3))]
    kinds[1:] = rng.sample(kinds[1:], len(kinds) - 1)
    lines = [",".join(makers[kind]() for kind in kinds) for _ in range(count)]
    strays = rng.sample(["", "," * (len(kinds) - 1), "Paused by user", "# 1,2"], rng.randint(0, 3))
    for stray in strays:
        lines.insert(rng.randint(5, count - 5), stray)
    if is_broken := rng.random() < 0.3:
        lines.insert(0, "3.5")
    header = [",".join(f"c{at}" for at in range(len(kinds)))] * has_header

    recording = read(saved("\n".join(header + lines)))

    read_columns = {channel.number for channel in recording.channels}
    assert read_columns == {at for at, kind in enumerate(kinds, 1) if kind == "number"}
    assert read_columns | noted_columns(recording.notes) == {*range(1, len(kinds) + 1)}
    left_out = re.findall(r"(?:Ignored|Skipped) (\d+) (?:empty )?line", " ".join(recording.notes))
    assert (recording.n_samples, sum(map(int, left_out))) == (count, len(strays) + is_broken)


def solver_times(rng):
    """Steps that stay short while a ring dies away, and then grow in some solver's manner."""
    manner, times, step = rng.integers(4), [0.0], 0.01
    longest = rng.choice([0.1, 0.5, 2.0])
    while times[-1] < 60:
        wanted = min(0.02 * np.exp(times[-1] / 3), longest)
        if manner == 0:
            step = wanted * rng.uniform(0.5, 1)
        elif manner == 1:
            step = 0.01 * 2 ** np.floor(np.log2(wanted / 0.01))
        elif manner == 2:
            step = wanted
        else:
            step = 0.02 if times[-1] < 9 else longest * 0.77
        times.append(times[-1] + step)
    return np.array(times)


@pytest.mark.parametrize("seed", range(40))
def test_variable_steps_keep_their_times_and_their_fast_parts(saved, seed):
    rng = np.random.default_rng(seed)
    scale, times = 10.0 ** rng.integers(-9, 2), solver_times(rng)

    def ring(t):
        return 1 - np.exp(-t / 20) + np.exp(-t) * np.sin(9 * t)

    stamps = [f"{time:.9e}" for time in times * scale]
    recording = read(saved(csv(rng.choice(["time,y", ""]), stamps, ring(times))))

    grid, known = np.arange(recording.n_samples) / recording.fs / scale, np.isfinite(recording[2])
    assert_allclose(np.interp(times, grid[known], recording[2][known]), ring(times), atol=0.03)
    assert re.search("resampled|dropped", " ".join(recording.notes))


@pytest.mark.parametrize("seed", range(30))
def test_stamps_that_stray_are_never_taken_as_even_in_silence(saved, seed):
    rng = np.random.default_rng(seed)
    steps = np.ones(400)
    at = rng.integers(0, 300)
    steps[at : at + rng.choice([3, 30, 100])] *= rng.choice([0.01, 0.4, 0.7, 1.3, 2.5])
    times = np.cumsum(steps) * 10.0 ** rng.integers(-8, 2) * np.pi

    assert read(saved(csv("time (s),y", times, rng.normal(size=400)))).notes


def test_stamps_given_on_arrival_in_bursts_leave_the_samples_alone(saved):
    arrivals = np.ceil(np.arange(600) * 10 / 33.3) * 33.3 + np.arange(600) * 1e-3
    y = np.random.default_rng(0).normal(size=600)

    recording = read(saved(csv("time (ms),y", arrivals.round(), y)))

    assert_array_equal(recording["y"], y)
    assert recording.fs == 100


def test_a_tag_logged_on_change_is_held_and_a_status_is_a_gap(saved):
    changes = {0: 5, 7: 9, 11: 2, 30: 4}
    rows = [(t, "PV", t * t if t != 9 else "Bad Input", "K") for t in range(40)] + [
        (t, "OP", u, "%") for t, u in changes.items()
    ]

    recording = read(saved(csv("time (s),tag,value,unit", *zip(*sorted(rows), strict=True))))

    assert_array_equal(recording["OP"], np.repeat([5, 9, 2, 4], [7, 4, 19, 10]))
    assert_array_equal(recording["PV"], [t * t if t != 9 else np.nan for t in range(40)])
    assert recording.units == ("s", "%", "K")


@pytest.mark.parametrize("seed", range(10))
def test_stated_rates_starts_and_units_are_used(tmp_path, seed):
    rng = random.Random(seed)
    fs, ramp = rng.choice([8, 250, 48_000]), np.arange(99.0)
    key, value = rng.choice([("fs", fs), ("sample_rate", fs), ("dt", 1 / fs), ("Ts", 1 / fs)])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        holder = rng.choice([file, file.create_group("log"), None])
        for name in "uy":
            late = rng.randrange(20)
            dataset = file.create_dataset(f"log/{name}", data=ramp + late)
            dataset.attrs.update({"t0": late / fs, "units": f"k{name}"})
            (dataset if holder is None else holder).attrs[key] = value

    signals = read_signals([tmp_path / "a.h5"])

    assert_array_equal(signals.runs[0].u[:, 0], signals.runs[0].y)
    assert (signals.fs, signals.output_unit) == (pytest.approx(fs), "ky")


K = np.arange(30)
U, Y = np.random.default_rng(0).integers(1100, 9900, (2, 30)) / 1000
F = 10.0 * 1.2**K
H = 1 / (1 + 1j * F / 100)
# A file that is refused or may be misread, and what its owner would answer for each flag.
DOUBTS = {
    "roles": (csv("a,b,c", Y, K**2, U), "--input c --output a"),
    "thousands": (csv("u\ty", *([f"{x:.3f}" for x in v] for v in (U, Y)), delimiter="\t").replace(".", ","), "--decimal comma"),
    "dates": (csv("day,u,y", [f"{1 + k:02d}/02/2024" for k in range(12)], U[:12], Y[:12]), "--date-order dmy"),
    "short clock": (csv("when,u,y", [f"10:{k:02d}" for k in K], U, Y), "--time-unit s"),
    "backwards": (csv("time,u,y", K % 17 + 5 * (K > 16), U, Y), "--time none --fs 1"),
    "bad first row": (csv("1.5,oops", U, Y), "--skip-lines 1"),
    "unknown unit": (csv("time (ticks),u,y", K, U, Y), "--time-unit ms"),
    "no unit": (csv("time,u,y", K, U, Y), "--time-unit ms"),
    "since start-up": (csv("time,u,y", 2 * 10**6 + 500 * K, U, Y), "--time-unit ms"),
    "uneven": (csv("time (s),u,y", K**1.5, U, Y), "--time none --fs 1"),
    "stopped clock": (csv("time,u,y", 0 * K, U, Y), "--fs 1"),
    "numbered rows": (csv("", K, U, Y), "--time 1"),
    "odd separator": (csv("u~y", U, Y, delimiter="~"), "--delimiter ~"),
    "divided": (csv("f,V(in),V(out)", F, 2 + 0 * H, H), "--output 3"),
    "negative weights": (csv("f,H,weight", F, H, -F), "--weights none"),
    "several traces": (csv("f,Re A,Im A,Re B,Im B", F, U, Y, H.real, H.imag), "--output B"),
    "parts": (csv("", F, H.real, H.imag), "--real 2 --imag 3"),
    "scale": (csv("f,gain,phase (rad)", F, abs(H), np.angle(H)), "--magnitude-unit linear"),
}  # fmt: skip


@pytest.mark.parametrize("doubt", DOUBTS)
def test_following_the_advice_gives_the_right_result(saved, doubt):
    text, advice = DOUBTS[doubt]
    path, words = saved(text), shlex.split(advice)
    is_response = text.startswith("f,") or doubt == "parts"

    def attempt(output=None, input=None, **flags):
        if is_response:
            return read_response(path, output=output, columns=ResponseOptions(**flags))
        numbers = {key: int(flags[key]) for key in ("fs", "skip_lines") if key in flags}
        options = ReadOptions(**flags | numbers)
        return read_signals([path], inputs=[input] if input else (), output=output, options=options)

    try:
        said = " ".join(attempt().notes)
    except WolfidError as error:
        said = str(error)
    found = attempt(
        **{k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}
    )

    assert all(flag in said for flag in words[::2])
    if is_response:
        assert_allclose(found.values, H)
    else:
        (run,) = found.runs
        assert_array_equal([run.u[:, 0], run.y], [U[: len(run.y)], Y[: len(run.y)]])
        assert len(run.y) == (12 if doubt == "dates" else 30)
