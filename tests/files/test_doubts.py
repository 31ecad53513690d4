"""Files that could be misread in silence: each gives the truth, or says how to get it."""

import json
import re

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from wolfid import WolfidError
from wolfid.files.options import ResponseOptions
from wolfid.files.reading import read
from wolfid.files.responses import read_response
from wolfid.files.signals import read_signals

K = np.arange(60)
U, Y = np.random.default_rng(0).integers(1100, 9900, (2, 60))
F = 1e3 * 1.1**K
H = 1 / (1 + 1j * F / 1e4)


def lines(pattern, *columns):
    return "".join(pattern.format(*row) + "\n" for row in zip(*columns, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_a_lost_line_of_a_log_shifts_no_other_sample(saved, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(60, 3))
    values[rng.integers(2, 58), seed % 3] = np.nan
    text = re.sub(r".: nan\n", "", lines("a: {}\nb: {}\nc: {}", *values.T))

    assert_array_equal([one.values for one in read(saved(text)).channels], values.T)


def test_a_log_that_may_open_within_a_sample_says_so(saved):
    path = saved("y: 3\n" + lines("u: {}\ny: {}", U, Y))

    assert "--skip-lines 1" in read(path).notes[0]
    assert_array_equal([one.values for one in read(path, skip_lines=1).channels], [U, Y])


def test_commas_in_a_log_are_never_guessed_in_silence(saved):
    grouped = saved(lines("rpm: {:,}", U), "a.txt")
    listed = saved(lines("adc: {},{}", U, Y), "b.txt")

    with pytest.raises(WolfidError, match="--decimal point"):
        read(grouped)
    assert_array_equal(read(grouped, decimal="point")["rpm"], U)
    assert "--decimal point" in read(listed).notes[0]
    assert_array_equal(read(listed, decimal="point")["adc_2"], Y)


@pytest.mark.parametrize("seed", range(10))
def test_tags_that_take_turns_are_split_and_states_that_last_are_not(saved, seed):
    rng = np.random.default_rng(seed)
    is_rare, is_on = K % rng.integers(3, 7) == 1, np.repeat(rng.permutation(30) < 15, 2)

    def recording(flags):
        words, values = np.where(flags, "bat", "imu"), 1e5 * flags + U
        return read(saved("time (s),what,x\n" + lines("{},{},{}", K, words, values)))

    assert np.nanmax(recording(is_rare)["imu"]) < 1e4 < np.nanmin(recording(is_rare)["bat"])
    assert recording(is_on).names == ("time", "x")


def test_named_tags_stay_apart_when_the_time_is_declined(saved):
    path = saved("tag,time,value\n" + lines("u,{0},{1}\ny,{0},{2}", K**1.5, U, Y))

    assert_array_equal(read(path, time="none", fs=1)["y"], Y)


def test_totals_end_a_long_table_too(saved):
    path = saved("ok,u,y\n" + lines("No,{},{}", U, Y) * 400 + "Total,1,2\n")

    assert_array_equal(read(path)["y"], np.tile(Y, 400))


@pytest.mark.parametrize("heading", ["", "T,v", "Var1,Var2", "/in X,/in Y", "abscissa,v"])
def test_a_solvers_time_is_used_or_offered_whatever_it_is_called(saved, heading):
    times = np.r_[0, np.geomspace(1e-3, 5, 59)]
    path = saved(f"{heading}\n" + lines("{},{}", times, np.exp(-times)))

    is_offered = "--time 1" in read(path).notes[0]
    recording = read(path, time=1 if is_offered else None)

    assert is_offered == heading.startswith("abscissa")
    assert_allclose(recording[2], np.exp(-np.arange(recording.n_samples) / recording.fs), atol=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_header_on_each_page_of_a_solvers_table_begins_no_record(saved, seed):
    times = np.cumsum(10 ** np.random.default_rng(seed).uniform(-2, -1, 60))
    pages = (lines("{}\t{}", page, np.exp(-page)) for page in times.reshape(6, 10))

    assert read(saved("".join("time\tv\n" + page for page in pages))).channel("v").breaks == ()


@pytest.mark.parametrize("clock", ["t_{}", "t{}", "time_{}", "{}.timestamps"])
def test_each_signal_keeps_the_times_that_are_named_after_it(tmp_path, clock):
    times = {clock.format("u"): K / 10, clock.format("y"): K / 10 + 0.5}
    np.savez(path := tmp_path / "a.npz", u=K, y=K + 5, **times)

    (run,) = read_signals([path], inputs=["u"], output="y").runs

    assert_array_equal([run.u[:, 0], run.y], [K[5:], K[5:]])


@pytest.mark.parametrize("writer", ["to_parquet", "to_json"])
@pytest.mark.parametrize("step", [1, 0.25])
def test_an_index_without_a_name_shows_the_rate_and_the_dropped_rows(tmp_path, writer, step):
    frame = pd.DataFrame({"u": U, "y": Y}, index=K * step).drop(20 * step)
    getattr(frame, writer)(path := tmp_path / "a")

    recording = read(path)

    assert recording.channel("y").gaps == ((20, 1),)
    assert recording.fs == (None if step == 1 else 4)


def test_attributes_that_pack_values_or_spell_the_rate_are_used(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["y"] = np.where(K == 5, -9999, Y)
        file["y"].attrs.update(scale_factor=0.5, add_offset=3.0, _FillValue=-9999)
        file["m"] = np.column_stack([U, Y])
        file["m"].attrs["units"] = ["V", "K"]
        file.attrs["sample_rate"] = "2 kHz"

    recording = read(path)

    assert_array_equal(recording["y"], np.where(K == 5, np.nan, Y / 2 + 3))
    assert (recording.fs, recording.units) == (2000, ("V", "K", ""))


def test_json_channels_keep_their_names_and_units(saved):
    channels = [{"name": "u", "unit": "V", "data": U.tolist()}, {"name": "y", "data": Y.tolist()}]

    recording = read(saved(json.dumps({"fs": "5 Hz", "channels": channels})))

    assert (recording.names, recording.units, recording.fs) == (("u", "y"), ("V", ""), 5)


@pytest.mark.parametrize(
    ("text", "name"), [("<log>\n" + lines('<row u="{}"/>', U), "XML"), ("CITIFILE A.01\n1", "CITI")]
)
def test_text_that_is_no_table_is_refused_by_name(saved, text, name):
    with pytest.raises(WolfidError, match=name):
        read(saved(text))


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("end", ["R50", "R 50.0 0", "R (50+0j)"])
def test_an_option_line_counts_however_it_ends(saved, end, mark):
    text = f"# MHz S RI {end}\n" + lines("{} {} {}", F / 1e6, H.real, H.imag)

    response = read_response(saved(text.replace(".", mark), "a.s1p"))

    assert_allclose([response.frequencies, response.values], [F, H])


def test_an_impedance_under_a_header_is_still_in_ohms(saved):
    path = saved("* Freq Z Phase\n" + lines("{} {} {}", F, abs(H), np.angle(H, True)), "a.zma")

    assert_allclose(read_response(path).values, H)


def test_a_simulators_unnamed_pair_may_be_magnitude_and_phase(saved):
    path = saved(lines("{: .8e} {: .8e} {: .8e} ", F, 20 * np.log10(abs(H)), np.angle(H, True)))

    assert "--magnitude 2 --phase 3" in read_response(path).notes[0]
    polar = read_response(path, columns=ResponseOptions(magnitude="2", phase="3"))
    assert_allclose(polar.values, H, rtol=1e-6)


def test_a_name_selects_its_only_indexed_column(saved):
    assert_array_equal(read(saved("cmd[0],gyro[0]\n" + lines("{},{}", U, Y)))["gyro"], Y)


@pytest.mark.parametrize("method", ["RK45", "RK23", "Radau", "BDF"])
def test_a_coarse_solver_keeps_its_fast_start(saved, method):
    solved = solve_ivp(lambda _, x: [100 * (1 - x[0]), x[0] - x[1]], (0, 8), [0, 0], method=method)

    recording = read(saved("time (s),y\n" + lines("{},{}", solved.t, solved.y[0])))

    times = np.linspace(0, 0.1, 50)
    found = np.interp(times * recording.fs, np.arange(recording.n_samples), recording["y"])
    assert_allclose(found, 1 - np.exp(-100 * times), atol=0.02)
