import numpy as np
import pytest
from scipy import signal


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def u(rng):
    return rng.normal(size=500)


@pytest.fixture
def y(u):
    """The output of b = [0, 0.5], a = [1, -0.8], from rest."""
    return signal.lfilter([0, 0.5], [1, -0.8], u)


@pytest.fixture
def warned():
    """Whether any warning of a result holds all of some words."""
    return lambda result, *words: any(all(w in text for w in words) for text in result.warnings)


@pytest.fixture
def csv_file(tmp_path):
    def write(name="run.csv", **columns):
        path = tmp_path / name
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, delimiter=",", header=",".join(columns), comments="")
        return path

    return write
