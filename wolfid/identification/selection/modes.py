"""High orders: add many modes at once, and keep those that stand above the noise.

Climbing pole by pole takes too long here, and stalls while each mode is a small part of the error.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import log, sqrt

import numpy as np

from wolfid.arrays import Array, ComplexArray
from wolfid.identification.criteria.criterion import Criterion
from wolfid.identification.criteria.shared import SharedCriterion
from wolfid.identification.fit import Fit, Trace
from wolfid.identification.numerics import denominators, resonances
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import (
    CHOICE,
    LINEAR,
    LOCAL,
    PACK,
    PoleSearch,
)
from wolfid.identification.selection import pricing
from wolfid.identification.selection.chooser import MOST_CLIMBED_POLES
from wolfid.identification.structure import Candidate, Delays, Structure

MOST_CHOSEN_POLES = 80
#: A structure that is given is searched in full up to this order, and by modes beyond it.
MOST_SEARCHED_POLES = 32
# A round adds at most this many modes, or as many as there are, and settles them in these steps.
_STRIDE, _STEPS = 8, 6
_MOST_ROUNDS, _PILOT_OUTPUTS = 24, 6
# A record shows many modes if this many peaks stand out, each with less than that damping.
_FEWEST_PEAKS, LIGHT_DAMPING = 4, 0.1
# The scan understates a mode beside a known one, so it proposes those at this share of the bar.
_PROPOSED = 0.7
# A gain with the other poles held overstates a pole's worth. This many of the weakest are
# dropped on trial, if they are under that many times the bar or have so near a twin.
_TRIALS, _DOUBTFUL, _TWIN = 3, 10, 0.7
# Poles this far apart do not stand in for each other.
_UNRELATED = 0.99
# An error that is less redundant than this is noise, and holds no more of the system.
_WHITE = 1.5
# A fit is modal with this many modes and nothing else, or with that many among other poles.
_FEW_MODES, _MANY_MODES = 3, 5
# Modes of solid structures are damped less than this, and seldom come alone.
_STRUCTURAL_DAMPING = 0.01
# Noise may pass for a mode in one place among this many times the number of measurements.
_RARER = 5
# Without its highest bin, a mode must still reach this share of the bar.
_FLANKS = 0.25
# A window makes the noise of a response at most this redundant. A smoother error is misfit, of
# which that share of the response's size shows in a plot.
_WINDOWED, _VISIBLE = 3, 0.015
# Measurements with less error than this were smoothed, and their last ripples are no modes.
_SMOOTHED = 2e-3
# Where the error is invisible already, poles that are no plain modes must divide it by this.
_DECISIVE = 4
# The cost may grow by this factor to be rid of a pole that rings on outside the band.
_TOLERABLE = 2
_SAMPLES_PER_UNKNOWN, _MOST_SPARE_ZEROS = 3, 8
# Changes of (zeros, delay).
_TRIMS = (-1, 1), (-1, 0), (1, -1), (1, 0)


def is_noise(fit: Fit) -> bool:
    """Whether a fit leaves nothing but white noise, or nothing at all."""
    return fit.is_exact or fit.colour.redundancy < _WHITE


def light_modes(roots: ComplexArray, damping: float = LIGHT_DAMPING) -> int:
    """Count the pairs that ring for long."""
    rates = np.log(roots[roots.imag > 0])
    nearest_end = np.minimum(rates.imag, np.pi - rates.imag)
    return int(np.sum(-rates.real < damping * np.maximum(nearest_end, rates.imag / 10)))


def light_modes_of(fit: Fit) -> int:
    return light_modes(denominators.roots_of(fit.denominator))


def idle_poles(fit: Fit) -> int:
    """Count the poles that explain no more than noise could."""
    problem = fit.criterion.summary(fit.problem.delays)
    worth = resonances.worth_of(problem.solve(fit.denominator, max(fit.poles, fit.zeros)))
    is_idle = worth.gains.sum(axis=0) < chance_gain(fit)
    return int(np.sum(is_idle * (1 + (worth.poles.imag > 0))))


def is_modal(fit: Fit) -> bool:
    """Whether a fit consists of modes, so plainly that the climb would find nothing better."""
    modes = light_modes_of(fit)
    if modes < max(_FEW_MODES if 2 * modes == fit.poles else _MANY_MODES, fit.poles / 3):
        return False
    return fit.poles > MOST_CLIMBED_POLES or is_noise(fit)


def may_hide_modes(climbed: Fit) -> bool:
    """Whether the climb ran out of poles, or found a structure that may have weaker modes too."""
    roots = denominators.roots_of(climbed.denominator)
    is_full = climbed.poles >= MOST_CLIMBED_POLES - 1
    return not climbed.is_exact and (is_full or light_modes(roots, _STRUCTURAL_DAMPING) > 0)


def chance_gain(fit: Fit, poles: int = 2) -> float:
    """Return what noise could gain from a pair or a real pole, at any of the data's frequencies.

    This is Laurent and Massart's bound on a chi-squared variable, at a chance that falls with
    the number of measurements.
    """
    problem = fit.problem
    freedom, rarity = poles * (problem.inputs * problem.outputs + 0.5), log(_RARER * problem.count)
    return freedom + 2 * sqrt(freedom * rarity) + 2 * rarity


def _coloured(bars: Array | float, fit: Fit) -> Array:
    """Raise bars for the colour of the error, but not so far that a visible feature is lost."""
    redundancy = fit.colour.redundancy
    visible = _VISIBLE**2 / fit.error_share * fit.problem.count
    most = visible if fit.criterion.shows_modes else np.inf
    return np.asarray(np.clip(most, bars * min(redundancy, _WINDOWED), bars * redundancy))


def outdoes(larger: Fit, smaller: Fit) -> bool:
    """Whether the modes that one fit has more than another are worth having."""
    added = (larger.poles - smaller.poles) / 2
    gain = log(pricing.credited_cost(smaller) / pricing.credited_cost(larger))
    price = float(_coloured(chance_gain(larger), larger)) / larger.problem.count
    if smaller.error_share < _VISIBLE**2 and added > light_modes_of(larger) - light_modes_of(
        smaller
    ):
        price = max(price, log(_DECISIVE))
    return gain > added * price


def is_better(fit: Fit, rival: Fit, more_lags: int) -> bool:
    """Compare fits of the same data under different timings, whatever their orders (BIC)."""
    price = pricing.price_at(min(fit, rival, key=pricing.credited_cost))
    sizes = [
        one.poles + one.problem.outputs * one.problem.inputs * one.zeros for one in (fit, rival)
    ]
    gain = log(pricing.credited_cost(rival) / pricing.credited_cost(fit))
    return gain > price * (sizes[0] - sizes[1] + more_lags)


def find_modes(
    criterion: Criterion, options: Options, search: PoleSearch, below: Fit | None = None
) -> Fit | None:
    """Return a settled fit with every mode that the data show, or as many poles as were asked for.

    Return None for data in which too few peaks stand out to make this worth while, unless
    there is a fit `below` to start from.
    """
    known = below.problem.delays if below else options.delays
    guess = known or criterion.comparing().guess_delays()[0]
    survey = _Survey(criterion.comparing(guess), options, search)
    start = survey.solve(below.denominator if below else denominators.NONE, guess)
    if options.poles is None and not (criterion.shows_modes or below):
        peaks = resonances.missed_modes(start, chance_gain(start), 2 * _STRIDE)
        if light_modes(peaks) < _FEWEST_PEAKS:
            return None
    if isinstance(criterion, SharedCriterion) and len(criterion.parts) > _PILOT_OUTPUTS:
        # Most modes show in a few outputs, at a fraction of the cost.
        pilot = find_modes(criterion.sample(_PILOT_OUTPUTS), replace(options, zeros=None), search)
        if pilot:
            start = search.settle(survey.solve(pilot.denominator, guess), steps=_STEPS)
    return survey.run(start)


def with_lone_modes(climbed: Fit, modal: Fit, search: PoleSearch) -> Fit:
    """Add to a fit those sharp, lone modes of another that it lacks."""
    roots, known = (denominators.roots_of(fit.denominator) for fit in (modal, climbed))
    poles = roots[roots.imag >= 0]
    is_new = denominators.distance(poles[:, None], known).min(axis=1, initial=1) > _UNRELATED
    poles = poles[is_new & _is_lone(poles) & (np.angle(poles) < modal.problem.top_angle)]
    # One that does not decay may be hum, unless a blow set it ringing.
    is_fading = (1 - np.abs(poles)) * modal.problem.duration > 1
    poles = poles[is_fading | climbed.criterion.shows_modes | resonances.is_struck(modal, poles)]
    if len(poles) == 0:
        return climbed
    denominator = denominators.from_roots(np.concatenate([known, poles, poles.conj()]))
    with search.stage(CHOICE):
        fit = search.settle(climbed.problem.solve(denominator, climbed.zeros + 2 * len(poles)))
    if log(climbed.error_share / fit.error_share) * fit.problem.count < len(poles) * chance_gain(
        fit
    ):
        return climbed
    ratio, (first, *_) = sqrt(climbed.cost / fit.cost), climbed.trace.candidates
    others = (replace(one, error=one.error * ratio) for one in climbed.trace.candidates)
    candidates = replace(first, poles=fit.poles, zeros=fit.zeros), *others
    errors = climbed.trace.errors | {CHOICE: fit.mse}
    return replace(fit, trace=replace(climbed.trace, candidates=candidates, errors=errors))


class _Survey:
    def __init__(self, criterion: Criterion, options: Options, search: PoleSearch) -> None:
        self.criterion, self.options, self.search = criterion, options, search
        self.spare_zeros = min(criterion.spare_zeros, _MOST_SPARE_ZEROS)
        self.tried: dict[Structure, float] = {}
        self.errors: dict[str, float] = {}
        self.history: list[tuple[int, float]] = []

    def run(self, start: Fit) -> Fit:
        most = self.options.poles or self._most_poles(start)
        self._note(PACK, start)
        best = self._grown(start, most)
        with self.search.stage(CHOICE):
            best = self._pruned(best) if self.options.poles is None else self._filled(best, most)
            best = self.search.settle(self._trimmed(best))
        self._note(CHOICE, best)
        others = sorted(self.tried, key=lambda s: (abs(s.poles - best.poles), self.tried[s]))
        candidates = tuple(
            Candidate(
                poles=one.poles,
                zeros=one.zeros,
                delay=one.delays if len(one.delays) > 1 else one.delays[0],
                error=sqrt(self.tried[one] / self.tried[best.structure]),
            )
            for one in dict.fromkeys([best.structure, *others])
        )
        return replace(
            best,
            trace=Trace(
                errors=self.errors,
                history=tuple(self.history),
                candidates=() if self.options.structure else candidates,
            ),
        )

    def _most_poles(self, fit: Fit) -> int:
        problem = fit.problem
        per_pole = 1 + problem.outputs * (problem.inputs + problem.states)
        return min(MOST_CHOSEN_POLES, problem.count // (_SAMPLES_PER_UNKNOWN * per_pole) - 1)

    def solve(self, denominator: Array, delays: Delays, zeros: int | None = None) -> Fit:
        self.search.count(1)
        zeros = len(denominator) if zeros is None else zeros
        return self.criterion.summary(delays).solve(denominator, zeros)

    def _settled(self, start: Fit, rival: float = np.inf) -> Fit:
        fit = self.search.settle(start, steps=_STEPS, rival=rival)
        cost = pricing.credited_cost(fit)
        self.tried[fit.structure] = min(cost, self.tried.get(fit.structure, cost))
        return fit

    def _with(self, fit: Fit, poles: ComplexArray, more_zeros: int = 0) -> Fit:
        """Solve at these real and upper poles, with as many spare zeros as the fit has."""
        roots = np.append(poles, poles[poles.imag > 0].conj())
        spare = int(min(fit.zeros - fit.poles + more_zeros, self.spare_zeros))
        return self.solve(denominators.from_roots(roots), fit.problem.delays, len(roots) + spare)

    def _note(self, stage: str, fit: Fit) -> None:
        self.tried[fit.structure] = pricing.credited_cost(fit)
        self.errors[stage] = fit.mse
        if not self.history or fit.mse < self.history[-1][1]:
            self.history.append((self.search.evaluations.total(), fit.mse))

    def _grown(self, best: Fit, most: int) -> Fit:
        """Add modes from the error's peaks, and when those give out, from the pack's hunts."""
        for done in range(_MOST_ROUNDS):
            self.search.progress.report(f"Trying {best.poles} poles", done / (done + 4))
            if best.is_exact or best.poles >= most:
                break
            for stage, start in self._starts(best, most):
                with self.search.stage(LOCAL):
                    larger = self._slid(self._settled(start))
                if not is_noise(larger):
                    with self.search.stage(LINEAR):
                        larger = self._relocated(larger)
                with self.search.stage(CHOICE):
                    larger = self._without_idle(larger)
                if self._is_progress(larger, best):
                    best = larger
                    self._note(stage, best)
                    break
            else:
                break
        return best

    def _starts(self, fit: Fit, most: int) -> Iterator[tuple[str, Fit]]:
        room, roots = (most - fit.poles) // 2, denominators.roots_of(fit.denominator)
        count = min(room, max(_STRIDE, fit.poles // 2))
        peaks = resonances.missed_modes(fit, _PROPOSED * chance_gain(fit), count)
        if len(peaks):
            with self.search.stage(LOCAL):
                start = self._with(fit, np.append(roots[roots.imag >= 0], peaks))
            yield LOCAL, start
        for added in [2] * (room > 0) + [1]:
            with self.search.stage(PACK):
                finds = self.search.hunt(fit.problem, fit.denominator, fit.poles + added, added)
                starts = [self.solve(find, fit.problem.delays) for find in finds[:1]]
            # A find that gains far too little as it stands is not worth settling.
            for start in starts:
                if self._gain(start, fit) > _PROPOSED**3 * chance_gain(fit, added):
                    yield PACK, start

    @staticmethod
    def _gain(better: Fit, worse: Fit) -> float:
        ratio = pricing.credited_cost(worse) / pricing.credited_cost(better)
        return log(ratio) * better.problem.count

    def _is_progress(self, new: Fit, old: Fit) -> bool:
        return self._gain(new, old) > chance_gain(new, 1) * (new.poles >= old.poles)

    def _relocated(self, fit: Fit) -> Fit:
        """Relocation moves poles further than local steps do, from where they are idle."""
        moved = self.search.relocated(fit.problem, fit.denominator, fit.zeros, 2)
        return self._settled(moved) if moved.cost < fit.cost else fit

    def _slid(self, fit: Fit) -> Fit:
        """Move the delays downhill, a sample at a time."""
        while not self.options.delays:
            delays, longest = fit.problem.delays, self.criterion.longest_delay
            others = [
                (*delays[:index], moved, *delays[index + 1 :])
                for index, delay in enumerate(delays)
                for moved in dict.fromkeys([delay - 1, delay + 1, delay - 2, 0])
                if 0 <= moved <= longest and moved != delay
            ]
            costs = [
                self.criterion.summary(d).rough_cost(fit.denominator, fit.zeros) for d in others
            ]
            self.search.count(len(others))
            if not others or min(costs) > fit.cost * (1 - chance_gain(fit) / fit.problem.count):
                break
            moved_fit = self._settled(self.solve(fit.denominator, others[int(np.argmin(costs))]))
            if not moved_fit.cost < fit.cost:
                break
            fit = moved_fit
        return fit

    def _bars(self, fit: Fit, poles: ComplexArray) -> Array:
        return np.where(poles.imag > 0, chance_gain(fit), chance_gain(fit, 1))

    def _without_idle(self, fit: Fit) -> Fit:
        """Drop the poles that do not even stand above the rough part of the error."""
        while fit.poles:
            worth = resonances.worth_of(fit)
            gains = np.sum(worth.gains / worth.roughness[:, None], axis=0)
            kept = _survivors(worth.poles, gains / self._bars(fit, worth.poles))
            if len(kept) == len(worth.poles):
                break
            fit = self._settled(self._with(fit, kept))
        return fit

    def _pruned(self, fit: Fit) -> Fit:
        """Drop poles until each stands above the error near it, allowing for its colour."""
        while fit.poles:
            worth = resonances.worth_of(fit)
            bars = self._bars(fit, worth.poles)
            gains = worth.gains.sum(axis=0)
            # From here on, bars are in units of the whole error's variance.
            bars *= gains / (np.sum(worth.gains / worth.nearby, axis=0) + 1e-300)
            # However smooth the error, a lone peak can gain only from the bins that it covers.
            widths = np.where(_is_lone(worth.poles), 2 * worth.bins, np.inf)
            coloured = np.minimum(_coloured(bars, fit), bars * widths)
            # A spur at one frequency is no mode, whose flanks would show beside it.
            bars = np.maximum(coloured, _FLANKS * bars / (worth.spread + 1e-12))
            if not is_noise(fit) or (self.criterion.shows_modes and fit.error_share < _SMOOTHED**2):
                negligible = pricing.NEGLIGIBLE**2 / fit.error_share * fit.problem.count
                # In a record, a weak mode has little of the energy and still matters.
                is_judged = is_blunt(worth.poles) | self.criterion.shows_modes
                bars = np.maximum(bars, min(negligible, fit.problem.count) * is_judged)
            kept = _survivors(worth.poles, gains / (bars + 1e-300))
            if len(kept) < len(worth.poles):
                fit = self._settled(self._with(fit, kept))
            elif smaller := self._without_stray(fit, worth.poles) or self._without_one(
                fit, worth.poles, gains / (bars + 1e-300), bars
            ):
                fit = smaller
            else:
                break
        return fit

    def _without_stray(self, fit: Fit, poles: ComplexArray) -> Fit | None:
        """Trade a pole that never decays, and that no peak vouches for, for a longer numerator."""
        is_lasting = (1 - np.abs(poles)) * fit.problem.duration < 1
        is_seen = (poles.imag > 0) & (np.angle(poles) < fit.problem.top_angle)
        for index in np.flatnonzero(is_lasting & ~is_seen):
            start = self._with(fit, np.delete(poles, index), 1 + int(poles[index].imag > 0))
            smaller = self._settled(start)
            if smaller.cost < _TOLERABLE * fit.cost:
                return smaller
        return None

    def _without_one(
        self, fit: Fit, poles: ComplexArray, margins: Array, bars: Array
    ) -> Fit | None:
        gaps = denominators.distance(poles[:, None], poles) + np.eye(len(poles))
        is_doubtful = (margins < _DOUBTFUL) | (gaps.min(axis=1) < _TWIN) | is_blunt(poles)
        for index in [k for k in np.argsort(margins) if is_doubtful[k]][:_TRIALS]:
            others, pole = np.delete(poles, index), poles[index]
            # A blunt pair may stand for one real pole, which costs half as much.
            end = np.copysign(1.0, pole.real)
            lone = np.append(others, end * max(0.0, 1 - abs(pole - end)))
            for rest, share in [
                (others, 1.0),
                *[(lone, 0.5)] * bool(pole.imag and is_blunt(pole)),
            ]:
                rival = pricing.credited_cost(fit) * np.exp(share * bars[index] / fit.problem.count)
                smaller = self._settled(self._with(fit, rest), rival)
                if smaller.cost < rival:
                    return smaller
        return None

    def _filled(self, fit: Fit, poles: int) -> Fit:
        """Reach the order that was asked for, by the error's highest peaks or else idle poles."""
        while not fit.is_exact and (room := (poles - fit.poles) // 2):
            roots, peaks = (
                denominators.roots_of(fit.denominator),
                resonances.missed_modes(fit, 0, room),
            )
            if len(peaks) == 0:
                break
            fit = self._settled(self._with(fit, np.append(roots[roots.imag >= 0], peaks)))
        idle = np.zeros(poles - fit.poles)
        return self.solve(denominators.joined(fit.denominator, idle), fit.problem.delays)

    def _trimmed(self, fit: Fit) -> Fit:
        """Impose the numerator that was asked for, or else add and drop taps at either end."""
        if self.options.zeros is not None:
            return self._settled(
                self.solve(fit.denominator, fit.problem.delays, self.options.zeros)
            )
        problem, seen = fit.problem, {fit.structure}
        price = pricing.price_at(fit) * problem.inputs * problem.outputs
        for more, later in _TRIMS:
            while True:
                delays = tuple(delay + later for delay in fit.problem.delays)
                other = Structure(fit.poles, fit.zeros + more, delays)
                is_free = min(delays) >= 0 and max(delays) <= self.criterion.longest_delay
                if later and (self.options.delays or not is_free):
                    break
                if other in seen or not 0 <= other.zeros <= fit.poles + self.spare_zeros:
                    break
                seen.add(other)
                rival = pricing.credited_cost(fit) * np.exp(-price * more)
                trial = self._settled(self.solve(fit.denominator, delays, other.zeros), rival)
                if not pricing.credited_cost(trial) < rival:
                    break
                fit = trial
        return fit


def is_blunt(poles: ComplexArray) -> np.ndarray:
    """Mark the poles that make no distinct peak."""
    rates = np.log(poles + 1e-300)
    return np.asarray((poles.imag == 0) | (-rates.real > LIGHT_DAMPING * np.abs(rates.imag)))


def _is_lone(poles: ComplexArray) -> np.ndarray:
    """Mark the sharp peaks that overlap no other."""
    gaps = denominators.distance(poles[:, None], poles) + np.eye(len(poles))
    return np.asarray(~is_blunt(poles) & (gaps.min(axis=1, initial=1) > _UNRELATED))


def _survivors(poles: ComplexArray, margins: Array) -> ComplexArray:
    """Drop the poles with a margin under 1, but not two that may stand in for each other."""
    dropped: list[int] = []
    for index in np.argsort(margins)[: int(np.sum(margins < 1))]:
        if np.all(denominators.distance(poles[dropped], poles[index]) > _UNRELATED):
            dropped.append(index)
    return np.delete(poles, dropped)
