"""What a parameter must gain to be worth having. All figures are changes of log(cost)."""

from math import log

import numpy as np

from wolfid.arrays import Array, ComplexArray, Mask
from wolfid.identification.fit import Fit
from wolfid.identification.numerics import denominators
from wolfid.identification.numerics.correlation import WHITE_FLOOR
from wolfid.identification.structure import Structure

#: A change under this share of the error's power, or of the output's size, does not matter.
NEGLIGIBLE = 0.005
#: A pole that a zero follows within this ratio of frequencies makes only a tail of the response.
DECADE = 10
# A pole is free to go where the noise is, and a tap is not, so a pole counts as two taps.
_POLE_WEIGHT, _TAP_WEIGHT = 1.5, 0.75
# A pole or tap that one input needs comes with a tap for each of the others, which costs this
# share. At the full price, each further input would hide more of the plant.
_FURTHER_INPUT = 0.5
# Beyond this many parameters per filter their price rises, so that misfit buys no huge model.
_MODEST_SIZE = 12
# A pole that decays under this many time constants within the data counts as that many more
# parameters. If it decays under one, it must also divide the cost by the third number.
FEWEST_DECAYS, _LASTING_WEIGHT, _ENDLESS_GAIN = 3, 4, 4
# A zero cannot be told from 1 if the record spans under this many of its time constants.
_CANCELLING = 5
# The forced response may have this many times the energy of the output before it is charged for.
_LARGEST_RESPONSE = 25
# Below the rounding of a coarse sensor, poles only fit its steps. Gains there count this much.
_BELOW_ROUNDING = 0.1
_FEWEST_EFFECTIVE = 4
# Whitening lays bare every trace of friction or rounding, which must not buy resonances. So
# under a noise model a complex pole costs at least this.
_LEAST_PER_POLE = 0.0065
# Most plants have this many lags. Where a noise model makes the error white, each of those counts
# as one parameter, or the faster would pass for delay.
_USUAL_LAGS = 2
# Under feedback, any misfit of the noise model passes into the filter as narrow peaks. So a pair
# with less than that damping costs this much more.
_PEAK_UNDER_FEEDBACK, _SHARP = 0.05, 0.1
# A gain of this many times its price is not noise.
_BEYOND_DOUBT = 4


def parameter_price(count: int, redundancy: float, error_share: float) -> float:
    """Return the price of BIC at the effective number of samples.

    On long records anything is significant, so the gain must also not be negligible.
    """
    effective = max(count / redundancy, _FEWEST_EFFECTIVE)
    return max(log(effective) / effective, min(NEGLIGIBLE, NEGLIGIBLE**2 / max(error_share, 1e-30)))


def price_at(fit: Fit, *, coloured: bool = True) -> float:
    """Return the price that a fit's residual sets, as it is or as if it were white."""
    redundancy = fit.colour.redundancy if coloured else 1.0
    return parameter_price(fit.problem.count, redundancy, credited_cost(fit) / fit.problem.energy)


def size_of(structure: Structure, outputs: int = 1) -> float:
    taps = _TAP_WEIGHT * (structure.zeros + 1)
    count = _POLE_WEIGHT * structure.poles + taps
    filters = outputs * (1 + _FURTHER_INPUT * (len(structure.delays) - 1))
    return count + max(0, count - _MODEST_SIZE) ** 2 / _MODEST_SIZE + (filters - 1) * taps


def credited_cost(fit: Fit) -> float:
    """Return the cost, but hardly less than rounding accounts for."""
    cost = fit.error_share * fit.problem.energy
    rounding = fit.problem.count * fit.criterion.resolution**2 / 12
    return max(cost, rounding + _BELOW_ROUNDING * cost)


def score(fit: Fit, price: float) -> float:
    """Return the figure that the choice minimizes."""
    freedom = max(fit.problem.count - _state_unknowns(fit), 1)
    endless = log(_ENDLESS_GAIN) * bool(np.any(_decays(fit) < 1))
    return log(credited_cost(fit) / freedom) + _charge(fit, price) + endless + cancellation(fit)


def is_justified(larger: Fit, smaller: Fit) -> bool:
    """Whether more poles describe the system, and do not merely soak up coloured noise or drift.

    They must lower the part of the error that its own past cannot predict, or else gain far more
    than noise with the colour of the smaller model's error would give them.
    """
    if _plausibility(larger) < _plausibility(smaller):
        return True
    price = _BEYOND_DOUBT * price_at(smaller)
    return score(larger, price) < score(smaller, price)


def _plausibility(fit: Fit) -> float:
    """Return BIC for the innovations."""
    price = price_at(fit, coloured=False)
    cost = credited_cost(fit) * (WHITE_FLOOR if fit.is_exact else fit.colour.innovation)
    return log(cost) + _charge(fit, price) + price * _state_unknowns(fit) / 2 + cancellation(fit)


def decays_of(fit: Fit, poles: ComplexArray) -> Array:
    """Return how many of each pole's time constants a fit's data span."""
    return np.asarray((1 - np.abs(poles)) * fit.problem.duration)


def _decays(fit: Fit) -> Array:
    """Return the decays of each pole that could fit drift or hum."""
    roots = denominators.roots_of(fit.denominator)
    return decays_of(fit, roots[~_integrating(fit)] if fit.criterion.models_noise else roots)


def _integrating(fit: Fit) -> Mask:
    """Mark the poles at 1 that are the plant's own, as they are where a noise model takes drift.

    If a zero follows within a decade, though, such a pole is of use only to follow that drift.
    """
    gaps = np.abs(1 - denominators.roots_of(fit.denominator)) * fit.problem.duration
    is_at_one = (gaps < FEWEST_DECAYS) & fit.criterion.models_noise
    is_alone = is_at_one.any() and fit.zeros_gap * fit.problem.duration > DECADE * FEWEST_DECAYS
    return np.asarray(is_at_one & is_alone)


def has_zero_at_one(fit: Fit) -> bool:
    """Whether each numerator has a zero that the record cannot tell from 1."""
    return fit.zeros_gap * fit.problem.duration < _CANCELLING


def _charge(fit: Fit, price: float) -> float:
    """Poles that hardly decay within the data can imitate any drift, so they count for more."""
    size = size_of(fit.structure, fit.problem.outputs) + _LASTING_WEIGHT * lasting_poles(fit)
    surcharge = max(_LEAST_PER_POLE - _POLE_WEIGHT * price, 0.0) * fit.criterion.models_noise
    roots = denominators.roots_of(fit.denominator)
    rates = np.log(roots[roots.imag > 0])
    lags = min(int(np.sum((roots.imag == 0) & (roots.real > 0))), _USUAL_LAGS)
    size -= (_POLE_WEIGHT - 1) * lags * fit.criterion.models_noise
    peaks = int(np.sum(-rates.real < _SHARP * rates.imag)) * fit.criterion.is_fed_back
    return price * size + surcharge * 2 * len(rates) + _PEAK_UNDER_FEEDBACK * peaks


def lasting_poles(fit: Fit) -> int:
    return int(np.sum(_decays(fit) < FEWEST_DECAYS))


def _state_unknowns(fit: Fit) -> int:
    return fit.problem.states * max(fit.poles, fit.zeros)


def cancellation(fit: Fit) -> float:
    """A huge initial state can cancel the filter's own response, and so imitate instability.

    Integrators need just that, to undo the response to the input's level.
    """
    if not fit.problem.states or _integrating(fit).any():
        return 0.0
    return 2 * log(max(fit.forced_energy / fit.problem.energy / _LARGEST_RESPONSE, 1.0))
