import shutil
import subprocess

import numpy as np
import pytest
from scipy import signal

from wolfid import Model

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]


def from_sections(sos, **fields):
    b, a = signal.sos2tf(sos)
    return Model(b, a, sos=sos, **fields)


MODELS = {
    "offsets": lambda: Model([0, 0.5], [1, -0.8], delay=3, input_offset=-2, output_offset=7, fs=50),
    "leading zeros": lambda: Model([0, 0, 1], [1, -0.5]),
    "leading 1e-16": lambda: Model([1e-16, 1, 0.5], [1, -0.5, 0.06]),
    "short b": lambda: Model([0.3], [1, -1.2, 0.5, -0.1], delay=1),
    "long b": lambda: Model(signal.firwin(31, 0.3), [1, -0.4]),
    "pure gain": lambda: Model([-2], [1]),
    "tiny gain": lambda: Model([1e-18, 2e-18], [1, -1.4, 0.49], delay=2),
    "long delay": lambda: Model([1, -3], [1, -1, 0.5], delay=2501, fs=48000),
    "slow real poles": lambda: Model([0, 2e-6], np.poly([0.999, 0.998])),
    "sixteenth order": lambda: from_sections(signal.butter(16, 0.1, output="sos")),
    "two inputs": lambda: Model(
        [[0, 1, 0.5], [2, 0, -1]],
        [1, -0.9, 0.4],
        delay=[0, 5],
        input_offset=[1, -1],
        output_offset=3,
    ),
}


@pytest.fixture(params=MODELS)
def model(request):
    """Models that between them hold each trap for an export."""
    return MODELS[request.param]()


@pytest.fixture
def narrow_elliptic():
    return from_sections(signal.ellip(8, 1, 60, 200, fs=48000, output="sos"), fs=48000, delay=2)


@pytest.fixture
def check():
    """Assert that `run`, given inputs of shape (samples, inputs), acts as the model does."""

    def compare(model, run, tolerance, length=6000):
        u = np.random.default_rng(1).standard_normal((length, len(model.branches))) + 0.5
        expected = model.simulate(u)
        swing = np.abs(expected - model.output_offset).max()
        assert swing > 0
        np.testing.assert_allclose(run(u), expected, rtol=0, atol=tolerance * swing)

    return compare


@pytest.fixture
def export(cli, tmp_path):
    """Export a model through the command. Return the file, and the messages."""

    def run(model, to, *flags, save="exported.h"):
        model.save(tmp_path / "plant.json")
        result = cli(
            "export", tmp_path / "plant.json", "--to", to, "--save", tmp_path / save, *flags
        )
        assert result.exit_code == 0, result.stderr
        return tmp_path / save, result.stdout + result.stderr

    return run


@pytest.fixture
def run_c(tmp_path):
    """Compile a program strictly, feed it doubles and return the doubles that it writes."""
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")

    def run(source, values=()):
        (tmp_path / "main.c").write_text("#include <stdio.h>\n" + source)
        subprocess.run(["gcc", *STRICT, "-O2", "main.c", "-o", "main"], cwd=tmp_path, check=True)
        data = np.asarray(values, dtype=np.float64).tobytes()
        return np.frombuffer(subprocess.check_output([tmp_path / "main"], input=data))

    return run
