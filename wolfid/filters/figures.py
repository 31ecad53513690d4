"""What an engineer asks of a model: gain, dead time, time constants, frequencies, damping."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from wolfid.filters.branch import Branch
from wolfid.filters.model import Model

# Rounding splits a repeated real pole into a pair that turns by less than this per time constant.
_NO_ROTATION = 1e-3
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, kw_only=True)
class Mode:
    """A real pole, or a complex pair by its upper pole, read as s = fs log(pole).

    `time_constant` is the time in which it decays to 1/e, and `natural_frequency` is |s| / 2 pi.
    A pole that does not oscillate has damping 1. A negative one rings at half the sample rate.
    """

    pole: complex
    time_constant: float
    natural_frequency: float
    damping: float

    @property
    def oscillates(self) -> bool:
        return self.damping < 1


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Engineering figures. Gains and dead times are per input; modes come slowest first.

    A dead time runs from a change of the input to the first sample that shows it, so it counts
    the delay and the leading zeros of b.
    """

    dc_gains: tuple[float, ...]
    dead_times: tuple[float, ...]
    modes: tuple[Mode, ...]
    time_unit: str
    frequency_unit: str


def engineering_figures(model: Model) -> Figures:
    """Return the figures in seconds and hertz, or per sample if the rate is unknown."""
    fs = model.fs or 1.0
    poles = [_without_false_rotation(complex(pole)) for pole in model.poles if pole != 0]
    return Figures(
        dc_gains=tuple(branch.dc_gain for branch in model.branches),
        dead_times=tuple(_dead_samples(branch) / fs for branch in model.branches),
        modes=tuple(_mode(pole, fs) for pole in poles if pole.imag >= 0),
        time_unit="s" if model.fs else "samples",
        frequency_unit="Hz" if model.fs else "cycles/sample",
    )


def fit_percent(mse: float, variance: float) -> float:
    """Return 100 for an exact model, and 0 for one no better than the output's mean."""
    return 100 * (1 - math.sqrt(mse / variance))


def _dead_samples(branch: Branch) -> int:
    # Against the next coefficient, not the largest: a long smooth b starts very small.
    size = np.abs(branch.b)
    return branch.delay + int(np.argmax(size > _NEGLIGIBLE * np.append(size[1:], 0)))


def _without_false_rotation(pole: complex) -> complex:
    s = cmath.log(pole)
    return complex(abs(pole)) if abs(s.imag) < -_NO_ROTATION * s.real else pole


def _mode(pole: complex, fs: float) -> Mode:
    s = fs * cmath.log(pole)
    return Mode(
        pole=pole,
        time_constant=-1 / s.real if s.real < 0 else math.inf,
        natural_frequency=abs(s) / math.tau,
        damping=-s.real / abs(s) if s.imag else 1.0,
    )
