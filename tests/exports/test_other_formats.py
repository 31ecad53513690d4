import ast
import runpy

import numpy as np
import pytest
from scipy import io, signal

from wolfid import Model


def delayed(x, samples):
    return np.pad(x, (int(samples), 0))[: len(x)]


def test_python_script_runs_and_simulates_like_the_model(model, export, check, capsys):
    path, _ = export(model, "python", save="exported.py")
    simulate = runpy.run_path(path, run_name="__main__")["simulate"]

    assert "unit step" in capsys.readouterr().out
    check(model, lambda u: simulate(u.squeeze()), 1e-10)


def test_names_add_no_python_code(export):
    names = {"inputs": ['"""\nraise SystemExit\r1/0'], "output": "coding: utf-7 \\"}
    plain, _ = export(Model([1], [1]), "python", save="plain.py")
    named, _ = export(Model([1], [1], provenance=names), "python", save="named.py")

    assert "SystemExit" in named.read_text()
    assert ast.dump(ast.parse(named.read_bytes())) == ast.dump(ast.parse(plain.read_bytes()))


def test_mat_file_simulates_like_the_model(model, export, check):
    saved = io.loadmat(export(model, "mat", save="exported.mat")[0])

    def run(u):
        cascades = saved["sos"][0] if u.shape[1] > 1 else [saved["sos"]]
        paths = zip(u.T, cascades, saved["delay"][0], saved["input_offset"][0], strict=True)
        parts = [delayed(signal.sosfilt(sos.copy(), x - at), lag) for x, sos, lag, at in paths]
        return sum(parts) + saved["output_offset"].item()

    check(model, run, 1e-10)
    np.testing.assert_array_equal(saved["b"], np.atleast_2d(model.b))
    np.testing.assert_array_equal(saved["a"], [model.a])
    assert saved["delay"].dtype == np.float64
    assert saved["Ts"].item() == (1 / model.fs if model.fs else -1)


def test_mat_export_warns_against_b_and_a(narrow_elliptic, export):
    assert "b and a cannot hold" in export(narrow_elliptic, "mat", save="exported.mat")[1]


def test_csv_rows_run_in_turn_simulate_like_the_model(model, export, check):
    path, _ = export(model, "csv", save="exported.csv")
    rows = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)

    def run(u):
        chains = list(u.T)
        for row in rows:
            k = int(row["input"]) - 1 if u.shape[1] > 1 else 0
            x = delayed(chains[k] - row["input_offset"], row["delay"])
            chains[k] = signal.sosfilt([row.item()[:6]], x) + row["output_offset"]
        return sum(chains)

    check(model, run, 1e-10)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Name the format with --to"),
        (["--to", "pyton"], "Did you mean 'python'"),
        (["--to", "mat"], "--save"),
        (["--to", "c", "--name", "low-pass 2"], "such as low_pass_2"),
        (["--to", "c", "--name", "x\n"], "not a C identifier"),
        (["--to", "c", "--save", "no/such/folder.h"], "Cannot write"),
        (["--to", "csv", "--save", "./model.json"], "overwrite the input"),
    ],
)
def test_refusals(flags, message, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Model([1], [1]).save("model.json")
    before = (tmp_path / "model.json").read_bytes()
    result = cli("export", "model.json", *flags)

    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_format_and_name_follow_the_file_names(cli, tmp_path):
    Model([1], [1]).save(tmp_path / "2 Öfen.json")
    cli("export", tmp_path / "2 Öfen.json", "--save", tmp_path / "oven.h")

    assert "float filter_2_Ofen_step(" in (tmp_path / "oven.h").read_text()


def test_value_beyond_a_float_is_refused(cli, tmp_path):
    Model([1e60], [1]).save(tmp_path / "huge.json")

    assert "Add --double" in cli("export", tmp_path / "huge.json", "--to", "c").stderr
    assert "1e+60" in cli("export", tmp_path / "huge.json", "--to", "c", "--double").stdout


def test_a_name_that_the_format_cannot_use_is_pointed_out(cli):
    assert "no effect" in cli("export", "resonator", "--to", "python", "--name", "x").stderr
    assert "no effect" not in cli("export", "resonator", "--to", "c", "--name", "x").stderr


def test_an_unknown_suffix_lists_the_known_ones(cli, tmp_path):
    assert ".h .py .mat .csv" in cli("export", "resonator", "--save", tmp_path / "a.c").stderr
