"""How noisy a response is at each frequency.

The variance is taken to be proportional to size² + knee², times a slow trend over frequency.
Above the knee the error is relative, as in decibels, and below it there is a floor.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from wolfid.arrays import Array, Mask

#: At first no knee lies deeper under the peak, so that a notch cannot claim all of the weight.
DEEPEST = 1e-5
_KNEES_PER_DECADE = 3
_FEWEST_POINTS, _MOST_POINTS = 24, 4096
# Noise keeps its power under differencing. Values that keep under this share are a smooth curve.
_ROUGH = 0.5
# Under this share of the size, what looks like noise may be rounding or fine detail.
_FAINT = 0.005
# A spur is this many standard deviations high. Its flanks are not, and are that many times lower.
# Its variance is taken to be the third number times its power.
_SPUR, _OVER_FLANKS, _LEFT_OUT = 6, 3, 100
# Noise accounts for a dip of up to this many standard deviations.
_DIP = 4
# The trend is a median over at least this many points, and this many of them span the data. It
# counts where it departs by this many standard errors, and moves a variance by that factor at most.
_WINDOW, _WINDOWS, _SIGNIFICANT, _STEEPEST = 48, 24, 2.5, 1e3
# Values are no floor of noise if, over this many in a row, each step is within that many nepers
# and radians of the last. None under the third share of the peak counts.
_STRETCH, _STEADY, _ROUNDED = 8, 0.5, 1e-20


class Noise(NamedTuple):
    variances: Array
    knee: float
    #: The root-mean-square noise, as a share of the size at each frequency.
    share: float = 0.0

    @property
    def is_faint(self) -> bool:
        return self.share < _FAINT


def relative_noise(values: np.ndarray, knee: float | None = None) -> Noise:
    """Return the noise under which every decibel counts alike."""
    knee = knee or DEEPEST * float(np.abs(values).max())
    return Noise(np.maximum(np.abs(values), knee) ** 2, knee)


def lowest_seen(values: np.ndarray) -> float:
    """Return the size down to which values follow a curve, and neither jump nor stand still."""
    sizes = np.abs(values)
    if len(values) < _STRETCH + 2:
        return float(sizes.max())
    with np.errstate(all="ignore"):
        steps = values[1:] / values[:-1]
        is_steady = (np.abs(np.log(steps[1:] / steps[:-1])) < _STEADY) & (steps[1:] != 1)
    windows = np.lib.stride_tricks.sliding_window_view
    levels = np.median(windows(sizes[1:-1], _STRETCH), axis=1)
    lowest = levels[windows(is_steady, _STRETCH).all(axis=1)].min(initial=sizes.max())
    return float(max(lowest, _ROUNDED * sizes.max()))


def smooth_size(errors: np.ndarray) -> float:
    """Return the root mean square of errors less their noise, which neighbours do not share.

    It is 0 if noise could share as much by chance.
    """
    products = (errors[1:] * errors[:-1].conj()).real
    if not products.sum() > _SIGNIFICANT * np.linalg.norm(products - products.mean()):
        return 0.0
    return float(np.sqrt(products.mean()))


def noise_of(sizes: Array, errors: np.ndarray, deepest: float = DEEPEST) -> Noise | None:
    """Estimate the noise from how `errors` jump between neighbouring frequencies.

    They may be the response itself. Return None if they are too few, or too smooth to be noise.
    """
    if len(errors) < _FEWEST_POINTS:
        return None
    second, fourth, sixth = (np.abs(np.diff(errors, n)) ** 2 / comb(2 * n, n) for n in (2, 4, 6))
    if not np.median(sixth / (fourth[1:-1] + 1e-300)) > _ROUGH:
        return None
    levels, peak = np.log(np.pad(fourth, 2, "edge") + 1e-300), sizes.max()
    some = slice(None, None, 1 + len(sizes) // _MOST_POINTS)
    knees = peak * np.geomspace(deepest, 10, 1 + round(_KNEES_PER_DECADE * np.log10(10 / deepest)))
    # Absolute deviations are not swayed by sharp peaks, which jump as noise does.
    gaps = levels[some] - np.log(sizes[some] ** 2 + knees[:, None] ** 2)
    misfits = np.abs(gaps - np.median(gaps, axis=1, keepdims=True)).mean(axis=1)
    knee = float(knees[misfits.argmin()])
    variances = sizes**2 + knee**2
    trend = _trend(levels - np.log(variances))
    powers = variances * trend * np.exp(np.median(levels - np.log(variances * trend))) / np.log(2)
    # A value that noise has made small must not gain weight by it, or it would buy a notch.
    usual = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(sizes, 2, "edge"), 5), axis=1)
    is_dip = (sizes < usual) & (
        (usual - sizes) ** 2 < _DIP**2 * powers * (usual**2 + knee**2) / variances
    )
    variances = np.where(is_dip, usual**2 + knee**2, variances)
    share = float(np.sqrt(np.mean(powers / (powers + sizes**2 + 1e-300))))
    is_spur = _spurs(errors, np.sqrt(powers))
    excess = np.where(is_spur, _LEFT_OUT * np.pad(second, 1) / (powers + 1e-300), 1.0)
    return Noise(variances * trend * excess.clip(1, 1e12), knee, share)


def _spurs(values: np.ndarray, deviations: Array) -> Mask:
    """Mark values that stand out alone, as hum does. Even the narrowest mode has flanks."""
    left2, left, middle, right, right2 = (values[k : len(values) - 4 + k] for k in range(5))
    heights = np.abs(middle - (left + right) / 2)
    flanks = np.abs(right - left - (right2 - left2) / 2) + np.abs(left + right - left2 - right2) / 2
    beside = np.maximum(deviations[1:-3], deviations[3:-1])
    is_alone = flanks < np.minimum(heights / _OVER_FLANKS, _SPUR * beside)
    return np.pad(is_alone & (heights > _SPUR * beside), 2)


def _trend(levels: Array) -> Array:
    window = max(_WINDOW, len(levels) // _WINDOWS)
    if len(levels) < 2 * window:
        return np.ones(len(levels))
    stretches = np.lib.stride_tricks.sliding_window_view(levels, window)[:: window // 4]
    medians = np.median(stretches, axis=1) - np.median(levels)
    # The median of n such logarithms, which overlap, has a standard error of about 2.3 / √n.
    chance = _SIGNIFICANT * 2.3 / np.sqrt(window)
    medians *= 1 - (chance / np.maximum(np.abs(medians), chance)) ** 2
    centres = window / 2 + window // 4 * np.arange(len(medians))
    trend = np.exp(np.interp(np.arange(len(levels)), centres, medians))
    return np.asarray(trend.clip(1 / _STEEPEST, _STEEPEST))
