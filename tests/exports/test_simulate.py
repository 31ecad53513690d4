import csv
import io
import re

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from wolfid import Model
from wolfid.files.writing import spreadsheet_text, table_text

U, OTHER = np.random.default_rng(0).uniform(-0.25, 0.25, (2, 400))
Y = signal.lfilter([0, 0, 0, 0.5], [1, -0.8], U)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save_model(**fields):
    Model([0, 0.5], [1, -0.8], delay=2, **fields).save("model.json")


def save_table(path="input.csv", **columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")


def printed(result):
    assert result.exit_code == 0, result.stderr
    return np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1).T


def test_needs_only_the_input(cli):
    save_model(input_offset=3, output_offset=-1)
    save_table(u=U + 3)
    result = cli("simulate", "model.json", "input.csv")

    assert_allclose(printed(result), Y - 1)
    assert "Fit" not in result.stderr


def test_reads_standard_input_and_times_it_by_the_model(cli):
    save_model(fs=4)
    time, y = printed(cli("simulate", "model.json", "-", stdin="\n".join(map(str, U))))

    assert_allclose([time, y], [np.arange(400) / 4, Y], atol=1e-15)


def test_picks_the_model_s_channels_and_notes_the_fit(cli):
    save_model(provenance={"inputs": ["beta"], "output": "alpha"})
    measured = Y + 0.1 * OTHER
    measured[100:105] = np.nan
    save_table(alpha=measured, input=OTHER, beta=U)
    result = cli("simulate", "model.json", "input.csv")
    fit = 100 * (1 - np.sqrt(np.nanmean((measured - Y) ** 2) / np.nanvar(measured)))

    assert_allclose(printed(result), Y, atol=1e-15)
    assert f"Fit to alpha: {fit:.2f} % over 395 samples, starting at rest" in result.stderr
    assert not np.allclose(printed(cli("simulate", "model.json", "input.csv", "--input", 2)), Y)


def test_several_inputs_are_matched_by_name(cli):
    Model([[1], [10]], [1], provenance={"inputs": ["p", "q"]}).save("model.json")
    save_table(q=U, p=OTHER)

    assert_allclose(printed(cli("simulate", "model.json", "input.csv")), OTHER + 10 * U)


def test_fits_what_generate_wrote(cli):
    cli("generate", "sixth-order", "--fs", 3, "--save", "made.csv")

    assert "Fit to y: 100.00 %" in cli("simulate", "sixth-order", "made.csv").stderr


def test_another_rate_is_refused_with_both_values(cli):
    save_model(fs=48000)
    soundfile.write("input.wav", U, 44100)
    result = cli("simulate", "model.json", "input.wav")

    assert (result.exit_code, result.stdout) == (1, "")
    assert "48000 Hz, but input.wav gives 44100 Hz" in result.stderr


@pytest.mark.parametrize("level", [1, 20])
def test_wav_is_never_clipped(level, cli):
    save_model(fs=8000)
    soundfile.write("input.wav", level * U, 8000, subtype="DOUBLE")
    result = cli("simulate", "model.json", "input.wav", "--save", "output.wav")
    samples, rate = soundfile.read("output.wav")

    assert rate == 8000
    assert_allclose(samples, level * Y, rtol=1e-6)
    assert ("above full scale" in result.stderr) == (level == 20)


def test_wav_needs_a_whole_rate(cli):
    save_model(fs=12.5)
    save_table(u=U)

    assert "12.5 Hz" in cli("simulate", "model.json", "input.csv", "--save", "out.wav").stderr


def test_warns_when_the_input_ends_within_the_delay(cli):
    Model([1], [1], delay=400).save("model.json")
    save_table(u=U)

    assert "delay of 400 samples" in cli("simulate", "model.json", "input.csv").stderr


@pytest.mark.parametrize("target", ["input.csv", "link.csv", "model.json", "other.csv"])
def test_never_overwrites_what_it_reads(target, cli, tmp_path):
    save_model()
    save_table(u=U)
    save_table("other.csv", u=U, v=OTHER)
    (tmp_path / "link.csv").symlink_to("input.csv")
    before = (tmp_path / target).read_bytes()
    result = cli("simulate", "model.json", "input.csv", "--input", "other.csv:v", "--save", target)

    assert "overwrite the input" in result.stderr
    assert (tmp_path / target).read_bytes() == before


@given(st.text("=+-@;,\"' \t\r\nab"))
def test_no_cell_of_a_heading_starts_a_formula(name):
    text = "".join(table_text([name], np.zeros((0, 1)), comments=[name]))
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=";") for cell in row]
    cells += [cell for row in csv.reader(io.StringIO(text)) for cell in row]

    assert len(text.splitlines()) == 2
    assert not any(re.match(r"\s*[-=+@]", cell) for cell in cells)


def test_ordinary_names_are_left_alone():
    assert spreadsheet_text("Δp in-line (°C), a+b") == "Δp in-line (°C), a+b"


def test_long_tables_read_back_exactly():
    rows = np.random.default_rng(0).standard_normal((100_003, 2)) * [1e-300, 1e20]
    text = "".join(table_text(["a", "b"], rows))

    assert_array_equal(np.loadtxt(io.StringIO(text), delimiter=",", skiprows=1), rows)


def test_control_characters_in_a_name_never_reach_the_terminal(cli):
    table = "u\x1b[2J,y\n" + "1,2\n3,1\n0,5\n" * 9
    noted = cli("simulate", "resonator", "-", stdin=table).stderr
    refused = cli("simulate", "resonator", "no\x1b[2J.csv").stderr

    for message in (noted, refused):
        assert "[2J" in message
        assert "\x1b" not in message
