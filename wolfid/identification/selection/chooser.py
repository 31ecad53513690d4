"""The search over structures: climb the orders, then walk to the simplest that fits as well."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import log, log1p

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.criteria.criterion import Criterion
from wolfid.identification.fit import Fit, Trace
from wolfid.identification.numerics import denominators
from wolfid.identification.options import Options
from wolfid.identification.search.pole_search import CHOICE, PoleSearch
from wolfid.identification.selection import pricing
from wolfid.identification.structure import Candidate, Delays, Structure

#: The climb goes no higher. Beyond it, modes are added many at a time.
MOST_CLIMBED_POLES = 20
_MOST_TAPS = 64
SAMPLES_PER_UNKNOWN = 3
# The climb ends after this many orders in a row that are not worth their price.
_PATIENCE = 4
_FINALISTS = 3
# A structure is started afresh from this many of its neighbours.
_ATTEMPTS = 2
# A step that lowers log(cost) by less than this is within the local search's own tolerance.
_LEAST_GAIN = 1e-4
# Delays are first judged at these orders.
_PROBE_ORDERS = 2, 4
# Changes of (poles, zeros, delay). A tap can join or leave at either end of the numerator.
_MOVES = (
    *((0, -1, 0), (0, -1, 1), (0, 1, 0), (0, 1, -1), (0, -2, 1), (0, 2, 0), (0, 2, -2)),
    *((-1, 0, 0), (-1, -1, 0), (-1, -1, 1), (-1, 1, 0), (-2, -2, 0), (-2, 0, 0)),
    *((1, 0, 0), (1, -1, 0), (1, 1, 0), (2, 2, 0)),
)


def choose(criterion: Criterion, options: Options, search: PoleSearch) -> Fit:
    """Return a rough fit of the simplest structure that predicts as well as any tried."""
    with search.stage(CHOICE):
        search.progress.report("Finding the delay")
        delays = options.delays or rough_delays(criterion, options, search)
        return _Chooser(criterion.comparing(delays), options, search).choose(delays)


def rough_delays(criterion: Criterion, options: Options, search: PoleSearch) -> Delays:
    return _Chooser(criterion.comparing(), options, search).rough_delays()


class _Chooser:
    """A table of the best fit per structure, filled from warm starts."""

    def __init__(self, criterion: Criterion, options: Options, search: PoleSearch) -> None:
        self.criterion, self.options, self.search = criterion, options, search
        self.table: dict[Structure, Fit] = {}
        self.scores: dict[Fit, float] = {}
        self.price = 0.0
        self.attempts: Counter[Structure] = Counter()
        self.walked: set[Structure] = set()
        self.most_poles = MOST_CLIMBED_POLES if options.poles is None else options.poles

    def rough_delays(self) -> Delays:
        """Fit low orders at each guess, and let their poles point to better delays."""
        best: list[Structure] = []
        for delays in self.criterion.guess_delays():
            held, top = denominators.NONE, _PROBE_ORDERS[-1]
            for order in _PROBE_ORDERS if self._is_affordable(Structure(top, top, delays)) else [1]:
                structure = Structure(order, order, delays)
                if structure not in self.table:
                    self._try(structure, self._starts(structure, held))
                others = self.criterion.scan_delays(self.table[structure])
                structure = self._slide(self._best_delays(structure, others))
                held, delays = self.table[structure].denominator, structure.delays
            best.append(structure)
        # A periodic input fits again a period later, and a weak one fits noise somewhere, so a
        # later delay must be clearly better.
        price = pricing.price_at(self.table[min(best, key=self._cost)])
        return min(
            best, key=lambda s: log(self._cost(s)) + price * sum(map(log1p, s.delays))
        ).delays

    def choose(self, delays: Delays) -> Fit:
        orders = self._climb(delays)
        self.search.progress.report("Simplifying", 0.7)
        if self.options.poles is None:
            self.most_poles = self._highest_justified(orders).poles
            self._try_one_more_lag(orders)
        while True:
            self._set_price()
            for finalist in self._finalists(orders):
                self._walk(finalist)
            self._set_price()
            self.walked.clear()
            self._walk(self._ranked()[0])
            ranked = self._ranked()
            if not self._is_outdone(ranked):
                break
            self.most_poles = ranked[0].poles - 1
        chosen = self._earliest_equal(ranked)
        return replace(self.table[chosen], trace=Trace(candidates=self._candidates(chosen)))

    def _cost(self, structure: Structure) -> float:
        return pricing.credited_cost(self.table[structure])

    def _score(self, structure: Structure) -> float:
        fit = self.table[structure]
        if fit not in self.scores:
            self.scores[fit] = pricing.score(fit, self.price)
        return self.scores[fit]

    def _highest_justified(self, orders: list[Structure]) -> Structure:
        best = orders[0]
        for higher in orders[1:]:
            if pricing.is_justified(self.table[higher], self.table[best]):
                best = higher
        return best

    def _try_one_more_lag(self, orders: list[Structure]) -> None:
        """A pole that does not pay together with a zero may pay alone, in place of some delay.

        Only under a noise model, whose white error makes so slight a gain trustworthy.
        """
        if not self.criterion.models_noise or self.most_poles + 1 >= len(orders):
            return
        full = orders[self.most_poles + 1]
        lean = replace(full, zeros=self.options.zeros or 0)
        self._try(lean, [self.table[full].denominator])
        self._try_linear(lean)
        lean = self._slide(lean)
        if pricing.is_justified(self.table[lean], self.table[orders[self.most_poles]]):
            self.most_poles += 1

    def _set_price(self) -> None:
        """Price parameters by the residual of the best structure, until that stays the best."""
        judged: set[Structure] = set()
        sound = [structure for structure in self.table if structure.poles <= self.most_poles]
        while (best := min(sound, key=self._score)) not in judged:
            judged.add(best)
            self.price = pricing.price_at(self.table[best])
            self.scores.clear()

    def _ranked(self) -> list[Structure]:
        allowed = [structure for structure in self.table if self._is_allowed(structure)]
        return sorted(allowed, key=lambda structure: (self._score(structure), structure))

    def _is_outdone(self, ranked: list[Structure]) -> bool:
        """Whether the best structure of one of the best lower orders does as well."""
        leaders: dict[int, Structure] = {}
        for structure in ranked:
            if structure.poles < ranked[0].poles:
                leaders.setdefault(structure.poles, structure)
        best, rivals = self.table[ranked[0]], list(leaders.values())[:_FINALISTS]
        return not all(pricing.is_justified(best, self.table[rival]) for rival in rivals)

    def _earliest_equal(self, ranked: list[Structure]) -> Structure:
        """Among delays that the data cannot tell apart, prefer the shortest."""
        best = ranked[0]
        bar = self._score(best) + 2 / self.table[best].problem.count
        rivals = [s for s in ranked if (s.poles, s.zeros) == (best.poles, best.zeros)]
        return min(structure for structure in rivals if self._score(structure) <= bar)

    def _candidates(self, chosen: Structure) -> tuple[Candidate, ...]:
        self.most_poles = max(structure.poles for structure in self.table)
        # Structures that were passed over as implausible may score below the chosen one.
        others = sorted(self._ranked(), key=lambda s: abs(self._score(s) - self._score(chosen)))
        return tuple(
            Candidate(
                poles=one.poles,
                zeros=one.zeros,
                delay=one.delays if len(one.delays) > 1 else one.delays[0],
                error=(self._cost(one) / self._cost(chosen)) ** 0.5,
            )
            for one in dict.fromkeys([chosen, *others])
        )

    def _is_affordable(self, structure: Structure) -> bool:
        # Every delay is posed on the same samples, so any problem has their sizes.
        known = next(iter(self.table.values()), None)
        problem = known.problem if known else self.criterion.summary(structure.delays)
        unknowns = structure.poles + sum(problem.taps(structure.poles, structure.zeros))
        return SAMPLES_PER_UNKNOWN * unknowns <= problem.count

    def _is_allowed(self, structure: Structure) -> bool:
        asked, poles, zeros = self.options, structure.poles, structure.zeros
        if asked.poles not in (None, poles) or asked.zeros not in (None, zeros):
            return False
        smallest = asked.poles or 0, asked.zeros or 0
        most_zeros = max(*smallest, _MOST_TAPS if asked.poles == 0 else 2 * self.most_poles + 2)
        return (
            self._are_possible(structure.delays)
            and 0 <= poles <= self.most_poles
            and 0 <= zeros <= most_zeros
            and (zeros <= poles + self.criterion.spare_zeros or asked.zeros is not None)
            and ((poles, zeros) == smallest or self._is_affordable(structure))
        )

    def _are_possible(self, delays: Delays) -> bool:
        if self.options.delays:
            return delays == self.options.delays
        return (
            self.criterion.shortest_delay <= min(delays)
            and max(delays) <= self.criterion.longest_delay
        )

    def _try(self, structure: Structure, starts: list[Array], rival: float = np.inf) -> None:
        problem = self.criterion.summary(structure.delays)
        for denominator in starts:
            known = self.table.get(structure)
            start = problem.solve(denominators.joined(denominator), structure.zeros)
            fit = self.search.settle(start, rival=min(rival, known.cost if known else np.inf))
            if known is None or fit.cost < known.cost:
                self.table[structure] = fit

    def _starts(self, target: Structure, denominator: Array) -> list[Array]:
        """Grow or shrink a denominator to a structure's number of poles."""
        problem, added = self.criterion.summary(target.delays), target.poles - len(denominator)
        if added > 0:
            return self.search.grown(problem, denominator, target.zeros, added)[:added]
        if added < 0:
            return self.search.reduced(problem, denominator, -added, target.zeros)[:1]
        return [denominator]

    def _try_linear(self, structure: Structure, rival: float = np.inf) -> None:
        problem = self.criterion.summary(structure.delays)
        start = self.search.linear_start(problem, structure.poles, structure.zeros)
        self._try(structure, [start.denominator], rival)

    def _best_delays(self, structure: Structure, others: list[Delays]) -> Structure:
        base = self.table[structure]
        moved = [replace(structure, delays=d) for d in others if self._are_possible(d)]
        for other in moved:
            if other not in self.table:
                self._try(other, [base.denominator], base.cost)
        return min([structure, *moved], key=self._cost)

    def _slide(self, structure: Structure) -> Structure:
        """Move the delays downhill, in steps that double while they succeed."""
        step = 1
        while step:
            others = [d for k in (step, step + 1) for d in _shifts(structure.delays, k)]
            better = self._best_delays(structure, others)
            is_gain = self._cost(better) < (1 - _LEAST_GAIN) * self._cost(structure)
            structure, step = (better, 2 * step) if is_gain else (structure, step // 4)
        return structure

    def _climb(self, delays: Delays) -> list[Structure]:
        """Grow each order from the two below it, for as long as that pays."""
        orders: list[Structure] = []
        for order in range(1 + self.most_poles):
            self.search.progress.report(f"Trying {order} poles", 0.1 + 0.6 * order / (order + 6))
            structure = Structure(order, max(order, self.options.zeros or 0), delays)
            if self.options.poles is None and order > 1 and not self._is_affordable(structure):
                break
            for below in orders[-2:]:
                self._try(structure, self._starts(structure, self.table[below].denominator))
            self._try_linear(structure)
            orders.append(self._slide(self._without_delay_if_better(structure)))
            # The lowest orders may be too crude to judge the delay.
            delays = orders[-1].delays if order > 1 else delays
            if self.options.poles is None:
                best = self._highest_justified(orders)
                if self.table[orders[-1]].is_exact or order - best.poles >= _PATIENCE:
                    break
        return orders

    def _without_delay_if_better(self, structure: Structure) -> Structure:
        """Low orders take a filter's own lag for delay, from which sliding finds no way back."""
        prompt = replace(structure, delays=(self.criterion.shortest_delay,) * len(structure.delays))
        is_due = structure.poles > _PROBE_ORDERS[-1] and structure.poles % 2 == 0
        if not (is_due and max(structure.delays) > structure.poles) or self.options.delays:
            return structure
        self._try_linear(prompt, self.table[structure].cost)
        return min(structure, prompt, key=self._cost)

    def _finalists(self, orders: list[Structure]) -> Iterator[Structure]:
        """Yield the best orders, with the numerator that was asked for."""
        eligible = orders[: self.most_poles + 1] if self.options.poles is None else orders[-1:]
        for full in sorted(eligible, key=self._score)[:_FINALISTS]:
            given = self.options.zeros
            for zeros in dict.fromkeys([full.zeros, 0] if given is None else [given]):
                structure = replace(full, zeros=zeros)
                self._try(structure, [self.table[full].denominator])
                # Trimming tap by tap is the better way down, unless no zero was needed at all.
                if given is not None or self._score(structure) <= self._score(full) + 1:
                    yield self._slide(structure)

    def _walk(self, structure: Structure) -> None:
        """Step to the best neighbouring structure until none is better."""
        while structure not in self.walked:
            self.walked.add(structure)
            base = self.table[structure]
            neighbours = [other for other in _neighbours(structure) if self._is_allowed(other)]
            # The neighbours with one more pole differ by a tap, so one hunt serves them all.
            starts: dict[int, list[Array]] = {}
            for other in neighbours:
                outputs = base.problem.outputs
                saved = pricing.size_of(structure, outputs) - pricing.size_of(other, outputs)
                rival = base.cost * np.exp(self.price * saved)
                is_open = other not in self.table or self.table[other].cost > rival
                if is_open and self.attempts[other] < _ATTEMPTS:
                    self.attempts[other] += 1
                    if other.poles <= base.poles or other.poles not in starts:
                        starts[other.poles] = self._starts(other, base.denominator)
                    self._try(other, starts[other.poles], rival)
            best = min([structure, *neighbours], key=self._score)
            if self._score(best) < self._score(structure) - _LEAST_GAIN:
                structure = min(best, self._slide(best), key=self._score)


def _shifts(delays: Delays, step: int) -> Iterator[Delays]:
    for index, delay in enumerate(delays):
        for moved in (max(delay - step, 0), delay + step):
            yield (*delays[:index], moved, *delays[index + 1 :])


def _neighbours(structure: Structure) -> Iterator[Structure]:
    # Without poles a response takes many taps, so their number may double.
    more = structure.zeros + 3
    for poles, zeros, later in (*_MOVES, *[(0, more, 0), (0, more, -more)] * (not structure.poles)):
        delays = tuple(delay + later for delay in structure.delays)
        yield Structure(structure.poles + poles, structure.zeros + zeros, delays)
