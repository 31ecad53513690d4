"""Choosing inputs and output, from one file or several."""

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from wolfid.errors import OptionError, SignalError
from wolfid.files.reading import read
from wolfid.files.signals import read_impulse, read_inputs, read_signals, read_step

NOISE = np.random.default_rng(0).integers(-999, 999, (40, 6)) / 1024


def table(heading, constants=(), values=NOISE):
    values = values[:, : heading.count(",") + 1].copy()
    for at, level in dict(constants).items():
        values[:, at] = level
    return heading + "\n" + "".join(",".join(map(str, row)) + "\n" for row in values)


@pytest.fixture
def wav(tmp_path):
    def write(name, samples, fs=48_000):
        soundfile.write(tmp_path / name, samples, fs, subtype="PCM_24")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("heading", "constants", "inputs", "output"),
    [
        ("a,b", {}, "a", "b"),
        ("Y,U", {}, "U", "Y"),
        ("V_out,gain,V_in", {}, "V_in", "V_out"),
        ("CH2,CH1", {}, "CH1", "CH2"),
        ("CH1,CH2,CH3,CH4", {1: 0, 3: 0}, "CH1", "CH3"),
        ("u1,u2,y", {}, "u1 u2", "y"),
        ("uEst,uVal,yEst,yVal", {}, "uEst", "yEst"),
        ("YVAL,YEST,UVAL,UEST", {}, "UEST", "YEST"),
        ("setpoint,u,y", {}, "u", "y"),
        ("Speed,PWM", {}, "PWM", "Speed"),
        ("ADC,DAC", {}, "DAC", "ADC"),
        ("FIC1.PV,FIC1.SP,FIC1.OP", {}, "FIC1.OP", "FIC1.PV"),
        ("Level,ControllerOutput", {}, "ControllerOutput", "Level"),
        ("Power,Temp_F", {}, "Power", "Temp_F"),
        ("Power,HeaterTemp", {}, "Power", "HeaterTemp"),
        ("Voltage,x", {}, "Voltage", "x"),
        ("a,supply,b", {1: 5}, "a", "b"),
        ("level,flow", {1: 2}, "flow", "level"),
        ("T1,T2,Q1", {2: 50}, "Q1", "T1"),
        ("A1,A2,B1,B2", {2: 0, 3: 7}, "B2", "A2"),
    ],
)
def test_plain_roles_are_guessed_and_announced(saved, heading, constants, inputs, output):
    signals = read_signals([saved(table(heading, constants))])

    assert (signals.input_names, signals.output_name) == (tuple(inputs.split()), output)
    assert f"Output: {output}." in signals.notes[-1]


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("a,b,c", "--input and --output, by number or name: 1 'a', 2 'b', 3 'c'"),
        ("u,y1,y2", "Choose with --output"),
        ("u1,y1,u2,y2", "Choose with --output"),
        ("h", "--impulse"),
        ("Frequency (Hz),Gain (dB)", "--response"),
    ],
)
def test_other_roles_are_asked_for(saved, heading, message):
    with pytest.raises(OptionError, match=message):
        read_signals([saved(table(heading))])


def test_channels_by_name_in_any_case_and_by_column_number(saved):
    lines = (f"{k},ok,{a},{b},{c}\n" for k, (a, b, c) in enumerate(NOISE[:, :3]))
    path = saved("Time,State,Heater 1 (%),Fan,Temp\n" + "".join(lines))

    signals = read_signals([path], inputs=["4", "heater 1 (%)"], output="TEMP")

    assert_array_equal(signals.runs[0].u, NOISE[:, [1, 0]])
    assert_array_equal(read(path)[5], signals.runs[0].y)
    assert signals.input_units == ("", "%")


def test_one_given_role_completes_the_other(saved):
    path = saved(table("uEst,uVal,yEst,yVal"))

    assert read_signals([path], output="yVal").input_names == ("uVal",)
    assert read_signals([path], inputs=["uVal"]).output_name == "yVal"


@pytest.mark.parametrize(
    ("heading", "choice", "message"),
    [
        ("a,b", {"output": "c"}, "no column of numbers 'c'.*1 'a', 2 'b'"),
        ("a,b", {"output": "0"}, "no column"),
        ("a,b", {"inputs": ["a"], "output": "1"}, "chosen twice"),
        ("Aa,aA,b", {"inputs": ["aa"]}, "Several columns"),
        ("a,1,2", {"inputs": ["2"]}, "'column 2' or 'column 3'"),
    ],
)
def test_bad_choices(saved, heading, choice, message):
    with pytest.raises(OptionError, match=message):
        read_signals([saved(table(heading))], **choice)


@pytest.mark.parametrize(
    ("levels", "expected", "how"),
    [([1, 1, 1, 5, 5, 5, 5], 1, "value before"), ([1, 2, 3, 5, 4, 3, 1], 4, "interpolated")],
)
def test_a_dropped_sample_is_a_gap_in_the_output_only(saved, levels, expected, how):
    lines = (f"{t},{u},{t}.5\n" for t, u in zip([0, 1, 2, 4, 5, 6, 7], levels, strict=True))

    signals = read_signals([saved("time,u,y\n" + "".join(lines))])

    assert signals.runs[0].u[3, 0] == expected
    assert_array_equal(np.flatnonzero(np.isnan(signals.runs[0].y)), [3])
    assert how in signals.notes[-1]


def test_columns_that_end_early_are_not_padded(saved):
    path = saved(table("uEst,yEst,uVal,yVal") + "1,2,,\n" * 9)

    assert len(read_signals([path], output="yVal").runs[0].y) == 40


def test_files_and_records_are_runs(saved):
    first = saved(table("run,u,y", {0: np.repeat([1, 2], [15, 25])}), "first.csv")
    second = saved(table("y,u"), "second.csv")

    signals = read_signals([first, second])

    assert [len(run.y) for run in signals.runs] == [15, 25, 40]
    assert_array_equal(signals.runs[2].y, NOISE[:, 0])


@pytest.mark.parametrize(
    ("other", "message"), [("u (V),y (V)", r"y \(mV\).*y \(V\)"), ("p,q", "u .V., y.*p, q")]
)
def test_runs_with_other_channels_or_units_are_refused(saved, other, message):
    paths = [saved(table("u (V),y (mV)"), "a.csv"), saved(table(other), "b.csv")]

    with pytest.raises(SignalError, match=message):
        read_signals(paths)


def test_two_audio_files_in_every_spelling(wav):
    played = wav("played.wav", NOISE[:35, [0, 0]])
    recorded = wav("recorded.wav", NOISE[:, 1])
    both = wav("both.wav", NOISE[:35, [3, 0]])
    stereo = wav("stereo.wav", NOISE[:, [2, 1]])

    for signals in (
        read_signals([played, recorded]),
        read_signals([recorded], inputs=[str(played)]),
        read_signals([played], output=str(recorded)),
        read_signals([recorded, played], output=str(recorded)),
        read_signals([recorded, played], inputs=[str(played)]),
        read_signals([played, stereo], output="2"),
        read_signals([stereo], inputs=[str(played)], output="right"),
        read_signals([played], output=f"{stereo}:2"),
        read_signals([both, stereo], inputs=["2"], output="2"),
        read_signals([stereo, both], inputs=[f"{both}:2"], output=f"{stereo}:right"),
    ):
        assert_array_equal(signals.runs[0].u[:, 0], NOISE[:35, 0])
        assert_array_equal(signals.runs[0].y, NOISE[:35, 1])
        assert signals.fs == 48_000
        assert any("lengths differ" in note for note in signals.notes)
    with pytest.raises(OptionError, match="--output"):
        read_signals([played, stereo])


def test_different_rates_are_refused_with_both_values(wav):
    paths = [wav("a.wav", NOISE[:, 0]), wav("b.wav", NOISE[:, 1], 44_100)]

    with pytest.raises(SignalError, match=r"48000 Hz for a\.wav and 44100 Hz for b\.wav"):
        read_signals(paths)


def test_two_timed_files_are_aligned_by_their_times(saved):
    first = saved("time,a\n" + "".join(f"{k / 10},{k}\n" for k in range(30)), "in.csv")
    second = saved("time,a\n" + "".join(f"{k / 10},{-k}\n" for k in range(4, 34)), "out.csv")

    (run,) = read_signals([first, second]).runs

    assert_array_equal(run.u[:, 0], np.arange(4, 30))
    assert_array_equal(run.y, -run.u[:, 0])


def test_inputs_for_a_simulation(saved):
    alone = read_inputs(saved(table("anything")))
    assert_array_equal(alone.runs[0], NOISE[:, :1])
    assert alone.measured is None

    path = saved(table("a,b,c,d"))
    named = read_inputs(path, count=2, names=["C", "a"], output="d")
    assert_array_equal(named.runs[0], NOISE[:, [2, 0]])
    assert_array_equal(named.measured[0], NOISE[:, 3])
    with pytest.raises(OptionError, match=r"2 input.*--input"):
        read_inputs(path, count=2)


def test_an_impulse_response_is_the_first_channel_unless_chosen(wav):
    path = wav("ears.wav", NOISE[:, :2])

    first = read_impulse(path)

    assert_array_equal(first.values, NOISE[:, 0])
    assert "--output" in first.notes[0]
    assert_array_equal(read_impulse(path, output="right").values, NOISE[:, 1])


def test_several_outputs_get_a_column_each(saved, wav):
    path = saved(table("a (g),u,b (m)") + "1,1,\n")

    signals = read_signals([path], output=["b", "a"])

    assert_array_equal(signals.runs[0].y, [*NOISE[:, [2, 0]], [np.nan, 1]])
    assert (signals.input_names, signals.output_units) == (("u",), ("m", "g"))
    played, left, right = (wav(f"{at}.wav", NOISE[:, at]) for at in range(3))
    apart = read_signals([left, played, right], output=[str(left), str(right)])
    assert_array_equal(np.column_stack([apart.runs[0].u, apart.runs[0].y]), NOISE[:, :3])
    with pytest.raises(OptionError, match="chosen twice"):
        read_signals([path], output=["a", "1"])


def test_a_step_response_keeps_the_time_before_the_step(saved):
    path = saved("time (ms),a,b\n" + "".join(f"{t},1,{max(t, 0)}\n" for t in range(-5, 20)))

    step = read_step(path)

    assert (step.name, step.fs, step.start) == ("b", 1000, -0.005)
    assert_array_equal(step.values, np.arange(-5, 20).clip(0))
    assert read_step(path, output=["a", "b"]).values.shape == (25, 2)
