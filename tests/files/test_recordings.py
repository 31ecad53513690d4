"""Real recordings, read as they were published, and `wolfid inspect`."""

import json

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from wolfid.files.responses import read_response
from wolfid.files.signals import read_impulse, read_signals

UNNAMED = (["column 1"], "column 2")


@pytest.mark.parametrize(
    ("name", "roles", "fs", "samples"),
    [
        ("dryer.dat", UNNAMED, None, 1000),
        ("robot_arm.dat", UNNAMED, None, 1024),
        ("ballbeam.dat", UNNAMED, None, 1000),
        ("gas_furnace.csv", (["InputGasRate"], "CO2"), None, 296),
        ("cascaded_tanks.csv", (["uEst"], "yEst"), 0.25, 1024),
        ("silverbox.mat", (["V1"], "V2"), None, 131_072),
        ("tclab_step.csv", (["Q1"], "T1"), 1, 801),
        ("tclab_two_heaters.txt", (["Heater 1", "Heater 2"], None), 0.333, 201),
        ("tektronix_lowpass.csv", (["CH1"], "CH2"), 25e6, 10_000),
        ("rigol_step.csv", (["CH1"], "CH2"), 50e3, 1200),
        ("labview_impact.lvm", (["F"], None), 1 / 0.000977, 16_384),
        ("impact_hammer.mat", (["Time_chan_1"], "Time_chan_2"), 1280, 4096),
        ("siglent_bode.csv", ([], None), None, 143),
    ],
)
def test_inspect_finds_the_channels_and_the_rate(cli, recordings, name, roles, fs, samples):
    summary = json.loads(cli("inspect", recordings / name, "--json").stdout)

    assert (summary["inputs"], summary["output"]) == roles
    assert (summary["fs"], summary["samples"]) == (fs, samples)


@pytest.mark.parametrize(
    ("name", "loading"),
    [
        ("dryer.dat", {}),
        ("rigol_step.csv", {"delimiter": ",", "skiprows": 2, "usecols": (0, 1)}),
        (
            "tektronix_lowpass.csv",
            {"delimiter": ",", "skiprows": 14, "usecols": (1, 2), "max_rows": 10_000},
        ),
    ],
)
def test_samples_equal_numpys(recordings, name, loading):
    (run,) = read_signals([recordings / name]).runs

    assert_array_equal(np.column_stack([run.u, run.y]), np.loadtxt(recordings / name, **loading))


def test_records_and_pairs_of_files(recordings):
    impacts = read_signals([recordings / "labview_impact.lvm"], output="m_2")
    sweep = read_signals([recordings / "sweep_played.wav", recordings / "sweep_recorded.wav"])
    ear = read_impulse(recordings / "hrir.wav", output="right")

    assert [len(run.y) for run in impacts.runs] == [8192, 8192]
    assert (impacts.input_names, impacts.output_unit) == (("F",), "m/s^2")
    assert (sweep.fs, sweep.output_name) == (48_000, "sweep_recorded.wav")
    assert (ear.fs, len(ear.values)) == (44_100, 2048)


def test_frequency_responses(recordings):
    hammer = read_response(recordings / "impact_hammer.mat")
    bode = read_response(recordings / "siglent_bode.csv")

    assert (hammer.name, hammer.fs) == ("Hf_chan_2", 1280)
    assert hammer.frequencies[np.abs(hammer.values).argmax()] == pytest.approx(212.1, abs=0.5)
    assert (bode.frequencies[0], bode.frequencies[-1]) == (10, 120e6)
    assert np.angle(bode.values[0], deg=True) == pytest.approx(89.3365997)
    assert 20 * np.log10(abs(bode.values[0])) == pytest.approx(-64.7632908)


def test_inspect_shows_what_was_understood(cli):
    rows = "".join(f"{2 * k};{k % 2};{k},5\n" for k in range(20) if k != 7)

    shown = cli("inspect", "-", stdin="t [ms];[b]in\x1b [V];out [°C]\n" + rows).stdout

    assert "20 samples at 500 Hz" in shown
    assert "3  out     °C    output  0.5  19.5        1" in shown
    assert "Gaps in [b]in , out: sample 8." in shown
    assert "\x1b" not in shown


def test_inspect_takes_the_reading_flags(cli, saved):
    path = saved("1,5\n2,5\n")

    summary = json.loads(cli("inspect", path, "--decimal", "comma", "--dt", 0.5, "--json").stdout)
    refusal = cli("inspect", path, "--fs", 1, "--dt", 1)

    assert (summary["fs"], summary["channels"][0]["max"]) == (2, 2.5)
    assert refusal.exit_code == 1
    assert "only one" in refusal.stderr
