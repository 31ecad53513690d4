"""The colour of a residual, and what a parameter must gain to be worth having."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wolfid.arrays import Array

# Correlations are measured on at most this many samples.
EXCERPT = 2**18
_MOST_LAGS = 30


def excerpt(signal: Array) -> slice:
    """Return the span of at most EXCERPT samples in which a signal changes most."""
    if len(signal) <= EXCERPT:
        return slice(0, len(signal))
    step = EXCERPT // 8
    pieces = signal[: len(signal) // step * step].reshape(-1, step)
    activity = np.convolve([piece.var() for piece in pieces], np.hanning(10)[1:-1], "valid")
    start = int(activity.argmax()) * step
    return slice(start, start + EXCERPT)


def correlate(later: Array, earlier: Array) -> Array:
    """Return the sums of later[t + lag] * earlier[t] by lag; index negative lags from the end."""
    size = fft.next_fast_len(2 * len(later), real=True)
    spectrum = fft.rfft(later, size)
    spectrum *= (spectrum if earlier is later else fft.rfft(earlier, size)).conj()
    return np.asarray(fft.irfft(spectrum, size))


def autocorrelation(signal: Array) -> Array:
    """Return the autocorrelation at every lag from 0, where it is 1."""
    sums = correlate(signal, signal)[: len(signal)]
    return np.asarray(sums / sums[0] if sums[0] > 0 else np.eye(1, len(signal))[0])


def whitener(correlations: Array, count: int) -> tuple[Array, float]:
    """Fit an autoregression (Levinson, order by AIC); return it and its innovation's share."""
    polynomial, share = np.ones(1), 1.0
    best = (0.0, polynomial, share)
    for order in range(1, min(_MOST_LAGS, count // 10, len(correlations) - 1) + 1):
        reflection = -float(polynomial @ correlations[order:0:-1]) / share
        if not abs(reflection) < 1:
            break
        polynomial = np.append(polynomial, 0) + reflection * np.append(0, polynomial[::-1])
        share *= 1 - reflection**2
        best = min(best, (count * np.log(share) + 2 * order, polynomial, share), key=lambda b: b[0])
    return best[1:]


def whitening_filter(signal: Array) -> Array:
    correlations = autocorrelation(signal - signal.mean())
    # A little white noise keeps bands that the signal leaves empty from being raised.
    return whitener(np.append(1, correlations[1:] / 1.001), len(signal))[0]


def filtered(signal: Array, polynomial: Array) -> Array:
    """Filter a signal as if it had always stood at its first value, and remove the mean."""
    result = np.convolve(signal - signal[0], polynomial)[: len(signal)]
    return np.asarray(result - result.mean())


def relative_spectrum(residual: Array, size: int) -> Array | None:
    """Return the residual's smoothed power over its variance on an rfft grid; None if white."""
    part = residual[excerpt(residual)]
    polynomial, share = whitener(autocorrelation(part), len(part))
    spectrum = share / np.abs(fft.rfft(polynomial, size)) ** 2
    return spectrum if np.abs(spectrum - 1).max() > 0.05 else None


@dataclass(frozen=True, kw_only=True)
class Colour:
    """How far a residual is from white noise, for which both figures are 1.

    `redundancy` is how many of its samples are worth one independent sample: the sum of its
    squared autocorrelations (Bartlett). `novelty` is the share of its power that its own past
    cannot predict.
    """

    redundancy: float = 1.0
    novelty: float = 1.0


def colour_of(residual: Array) -> Colour:
    part = residual[excerpt(residual)]
    correlations, lags = autocorrelation(part), max(1, len(part) // 4)
    # Each estimate's square holds its own variance too, which is redundancy / samples.
    own_variance = np.sum(1 - np.arange(1, lags) / len(part)) / len(part)
    redundancy = (1 + 2 * np.sum(correlations[1:lags] ** 2)) / (1 + 2 * own_variance)
    polynomial, share = whitener(correlations, len(part))
    # The predictor's own parameters flatter it.
    novelty = share * np.exp(2 * (len(polynomial) - 1) / len(part))
    return Colour(redundancy=max(1.0, float(redundancy)), novelty=float(novelty))


def parameter_price(count: int, redundancy: float, error_share: float) -> float:
    """Return the fall in log(mean squared error) that pays for one parameter.

    It is the price of BIC at the effective number of samples. On long records, where anything
    is significant, a parameter must still remove 0.5 % of the error's power or, where that is
    less, a part as large as 0.5 % of the output. `error_share` is error power / output power.
    """
    effective = max(count / redundancy, 4.0)
    worth_having = min(0.005, 0.005**2 / max(error_share, 1e-30))
    return max(float(np.log(effective)) / effective, worth_having)
