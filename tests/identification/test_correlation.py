"""Correlations by FFT."""

import numpy as np
import pytest
from scipy import fft

from wolfid.identification.numerics.correlation import correlate, fast_length


def test_fast_lengths_are_scipys():
    for least in [*range(1, 700), *np.random.default_rng(0).integers(1, 10**8, 100).tolist()]:
        assert fast_length(least) == fft.next_fast_len(least, real=True)


@pytest.mark.parametrize("length", [1, 2, 97, 128])
def test_correlation_does_not_wrap_round(length):
    later, earlier = np.random.default_rng(length).normal(size=(2, length))
    found = correlate(later, earlier)[np.arange(1 - length, length)]
    assert found == pytest.approx(np.correlate(later, earlier, "full"))
