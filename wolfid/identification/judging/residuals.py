"""Whether the error is white, and whether the input could still explain some of it."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array
from wolfid.filters.model import Model
from wolfid.identification import noise
from wolfid.identification.record import Record
from wolfid.identification.scoring import Score, residual_of

_LAGS = 25
# The chance of a false alarm from each test as a whole, not from each lag.
_FALSE_ALARM = 0.01
# Standard deviations that chance does not reach even over a million lags.
_ECHO = 7
_EXACT_FIT = 99.9999


@dataclass(frozen=True, kw_only=True, eq=False)
class Correlation:
    """Correlations by lag in samples. By chance alone, all stay within ±`band` 99 times in 100."""

    lags: NDArray[np.int64] = field(repr=False)
    values: Array = field(repr=False)
    band: float

    def exceeds(self, among: NDArray[np.bool_] | slice = slice(None)) -> bool:
        return bool((np.abs(self.values[among]) > self.band).any())


@dataclass(frozen=True, kw_only=True, eq=False)
class ResidualTests:
    """The residual against its own past, and against each input.

    At a positive lag the input comes first. `whitened` repeats the tests on whitened signals,
    which correlate far less by chance. An input without a test (None) is a single step or
    pulse, for which the bands would not hold.
    """

    autocorrelation: Correlation
    inputs: tuple[Correlation | None, ...]
    whitened: tuple[Correlation | None, ...]
    #: A lag beyond those tested at which the error stands out as a copy of the input.
    echo: int | None
    is_exact: bool

    @property
    def is_white(self) -> bool:
        return self.is_exact or not self.autocorrelation.exceeds()

    @property
    def follows_input(self) -> bool:
        """Whether past inputs explain part of the residual, so that the model misses something."""
        tests = self.inputs + self.whitened
        is_near = any(test and test.exceeds(test.lags >= 0) for test in tests)
        return not self.is_exact and (is_near or self.echo is not None)

    @property
    def leads_input(self) -> bool:
        """Whether the residual foretells the input, as it does under feedback."""
        return not self.is_exact and any(t and t.exceeds(t.lags < 0) for t in self.inputs)

    def __str__(self) -> str:
        if self.is_exact:
            return "Only rounding error is left."
        colour = "white" if self.is_white else "coloured"
        if not any(self.inputs):
            return f"The error is {colour}; the input moves too seldom for any further test."
        if self.follows_input:
            return (
                f"The error is {colour} and still follows the input: the model misses some "
                "dynamics, or the system is not quite linear."
            )
        if self.leads_input:
            return f"The error is {colour} and foretells the input, as it does under feedback."
        return (
            f"The error is {colour} noise unrelated to the input: "
            "no sign of dynamics that the model misses."
        )

    def to_dict(self) -> dict[str, bool]:
        return {name: getattr(self, name) for name in ("is_white", "follows_input", "leads_input")}


def residual_tests(model: Model, record: Record, score: Score) -> ResidualTests:
    span = noise.excerpt(score.simulated)
    counted = score.counted[span]
    residual = residual_of(record, score)[span]
    count = max(int(np.count_nonzero(counted)), 1)
    residual = (residual - residual.sum() / count) * counted
    own = noise.autocorrelation(residual)
    reach = max(1, min(_LAGS, len(residual) // 4))
    lags = np.arange(1, reach + 1)
    fresh = noise.filtered(residual, noise.whitening_filter(residual)) * counted
    around = np.arange(-reach, 2 * reach + 1)
    plain: list[Correlation | None] = [None] * len(model.branches)
    whitened, echo = plain.copy(), None
    for index, (branch, u) in enumerate(zip(model.branches, record.inputs[:, span], strict=True)):
        if fresh.any() and _moves_often(u):
            tested = np.union1d(around[: 2 * reach + 1], around + branch.delay)
            tested = tested[tested <= len(residual) // 2]
            news = noise.filtered(u, noise.whitening_filter(u))
            plain[index] = _among(_against_input(residual, u - u.mean(), count), tested)
            everywhere = _against_input(fresh, news, count)
            whitened[index] = _among(everywhere, tested)
            echo = echo or _echo(everywhere, tested)
    return ResidualTests(
        autocorrelation=_among(_AllLags(own, count**-0.5), lags),
        inputs=tuple(plain),
        whitened=tuple(whitened),
        echo=echo,
        is_exact=score.fit_percent > _EXACT_FIT,
    )


def _moves_often(u: Array) -> bool:
    """One step holds all of an input's change in a single sample, and one pulse in two or three."""
    changes = np.diff(u) ** 2
    return bool(np.sort(changes)[-3:].sum() < 0.7 * changes.sum())


class _AllLags(NamedTuple):
    """Correlations, with negative lags from the end, and their standard deviation by chance."""

    values: Array
    spread: float


def _against_input(residual: Array, u: Array, count: int) -> _AllLags:
    # Where spikes or gaps line up with the input's moves, a few products decide a lag's sum, and
    # it is measured against those products instead.
    usual = (residual @ residual) * (u @ u) * count / len(u)
    size = np.sqrt(np.maximum(usual, count * noise.correlate(residual**2, u**2)))
    # Bartlett's variance: colour that both signals share widens the band.
    window = max(2, len(u) // 8)
    shared = (noise.autocorrelation(residual) * noise.autocorrelation(u))[:window]
    inflation = 2 * float(shared @ np.linspace(1, 0, window, endpoint=False)) - 1
    return _AllLags(noise.correlate(residual, u) / size, math.sqrt(max(inflation, 1) / count))


def _among(found: _AllLags, lags: NDArray[np.int64]) -> Correlation:
    band = found.spread * NormalDist().inv_cdf(1 - _FALSE_ALARM / 2 / len(lags))
    return Correlation(lags=lags, values=found.values[lags], band=band)


def _echo(found: _AllLags, tested: NDArray[np.int64]) -> int | None:
    sizes = np.abs(found.values)
    lag = int(sizes[: len(sizes) // 2].argmax())
    return lag if sizes[lag] > max(_ECHO * found.spread, 1.5 * sizes[tested].max()) else None
