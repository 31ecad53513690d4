"""The search over structures: climb the orders, then walk to the simplest that fits as well."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import log, log1p

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.choice.evidence import Evidence
from wolfid.identification.choice.structure import (
    MOST_CHOSEN_POLES,
    Candidate,
    Request,
    Structure,
    neighbours_of,
    shifts,
)
from wolfid.identification.fitting import pole_sets
from wolfid.identification.fitting.pole_search import PoleSearch, Progress
from wolfid.identification.fitting.problem import EXACT, Solution
from wolfid.identification.noise import parameter_price

# The climb ends after this many orders in a row that are not worth their price.
_PATIENCE = 4
_FEWEST_DECAYS = 3
_LASTING_POLE_WEIGHT = 4
# A pole with a time constant beyond the whole record must cut the squared error by this factor.
_ENDLESS_POLE_GAIN = 4
# The forced response may have this many times the energy of the output before it is charged for.
_LARGEST_RESPONSE = 25
_FINALISTS = 3
_MOST_TAPS = 64
# A structure is started afresh from this many of its neighbours.
_ATTEMPTS = 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    structure: Structure
    poles: Array
    candidates: tuple[Candidate, ...]


def choose(evidence: Evidence, request: Request, search: PoleSearch, progress: Progress) -> Choice:
    """Return the simplest structure that predicts as well as any tried."""
    return _Chooser(evidence, request, search).choose(progress)


class _Chooser:
    """A table of the best solution per structure, filled from warm starts."""

    def __init__(self, evidence: Evidence, request: Request, search: PoleSearch) -> None:
        self.evidence, self.request, self.search = evidence, request, search
        self.table: dict[Structure, Solution] = {}
        self.guesses = [request.delays] if request.delays else evidence.guess_delays()
        self.sizes = evidence.problem(self.guesses[0])
        self.price = 0.0
        self.attempts: Counter[Structure] = Counter()
        self.walked: set[Structure] = set()
        self.most_poles = MOST_CHOSEN_POLES if request.poles is None else request.poles

    def choose(self, progress: Progress) -> Choice:
        progress("Finding the delay", 0.0)
        delays = self.request.delays or self._rough_delays()
        self.evidence.focus(delays)
        self.table.clear()
        self.sizes = self.evidence.problem(delays)
        rungs = self._climb(delays, progress)
        progress("Simplifying", 0.7)
        if self.request.poles is None:
            self._descend(rungs)
            self.most_poles = min(rungs, key=self._plausibility).poles
        while True:
            self._set_price()
            for finalist in self._finalists(rungs):
                self._walk(finalist)
            self._set_price()
            self.walked.clear()
            self._walk(self._ranked()[0])
            ranked = self._ranked()
            if not self._is_outdone(ranked):
                break
            self.most_poles = ranked[0].poles - 1
        chosen = self._earliest_equal(ranked)
        self.most_poles = max(structure.poles for structure in self.table)
        # Structures that were passed over as implausible may score below the chosen one.
        others = sorted(self._ranked(), key=lambda s: abs(self._score(s) - self._score(chosen)))
        return Choice(
            structure=chosen,
            poles=self.table[chosen].poles,
            candidates=tuple(self._candidate(s, chosen) for s in dict.fromkeys([chosen, *others])),
        )

    def _earliest_equal(self, ranked: list[Structure]) -> Structure:
        """Among delays that the data cannot tell apart, prefer the shortest."""
        best = ranked[0]
        bar = self._score(best) + 2 / self.sizes.count
        rivals = [s for s in ranked if (s.poles, s.zeros) == (best.poles, best.zeros)]
        return min(structure for structure in rivals if self._score(structure) <= bar)

    def _cost(self, structure: Structure) -> float:
        """Return the cost, but no less than rounding accounts for: below that, poles fit steps."""
        rounding = self.sizes.count * self.evidence.resolution**2 / 12
        cost = max(self.table[structure].cost, EXACT * self.sizes.energy)
        return max(cost, rounding + 0.1 * cost)

    def _states(self, structure: Structure) -> int:
        """Return the number of unknowns in the initial states."""
        return self.sizes.states * max(structure.poles, structure.zeros)

    def _score(self, structure: Structure) -> float:
        freedom = max(self.sizes.count - self._states(structure), 1)
        return log(self._cost(structure) / freedom) + self._charge(structure, self.price)

    def _plausibility(self, structure: Structure) -> float:
        """Return BIC for the part of the error that its own past cannot predict.

        Spare poles can soak up coloured noise, and so lower the error, but not that part of it.
        """
        colour = self.evidence.colour(structure.delays, self.table[structure])
        price = self._price_at(structure, coloured=False)
        cost = max(self._cost(structure) * colour.novelty, EXACT * self.sizes.energy)
        return log(cost) + self._charge(structure, price) + price * self._states(structure) / 2

    def _is_outdone(self, ranked: list[Structure]) -> bool:
        """Whether the best structure with some lower number of poles is the more plausible."""
        leaders = {structure.poles: structure for structure in reversed(ranked)}
        simpler = [leader for poles, leader in leaders.items() if poles < ranked[0].poles]
        bar = self._plausibility(ranked[0])
        return any(self._plausibility(leader) < bar for leader in simpler[-_FINALISTS:])

    def _charge(self, structure: Structure, price: float) -> float:
        """Price the size, and two ways to fit a record without describing the system.

        Poles that hardly decay within the data can imitate any drift. An initial state far
        larger than the output can cancel the filter's own response, and so imitate instability.
        """
        solution = self.table[structure]
        excess = max(solution.forced_energy / self.sizes.energy / _LARGEST_RESPONSE, 1.0)
        excess = excess if self.sizes.states else 1.0
        radii = np.abs(pole_sets.roots_of(solution.poles))
        decays = (1 - radii) * self.sizes.duration
        size = structure.size + _LASTING_POLE_WEIGHT * int(np.sum(decays < _FEWEST_DECAYS))
        return price * size + log(_ENDLESS_POLE_GAIN) * bool(np.any(decays < 1)) + 2 * log(excess)

    def _ranked(self) -> list[Structure]:
        allowed = [structure for structure in self.table if self._is_allowed(structure)]
        return sorted(allowed, key=lambda structure: (self._score(structure), structure))

    def _candidate(self, structure: Structure, chosen: Structure) -> Candidate:
        return Candidate(
            poles=structure.poles,
            zeros=structure.zeros,
            delay=structure.delays if len(structure.delays) > 1 else structure.delays[0],
            error=(self._cost(structure) / self._cost(chosen)) ** 0.5,
        )

    def _is_affordable(self, poles: int, zeros: int) -> bool:
        unknowns = poles + sum(self.sizes.taps(poles, zeros))
        return 3 * unknowns <= self.sizes.count

    def _is_allowed(self, structure: Structure) -> bool:
        request, poles, zeros = self.request, structure.poles, structure.zeros
        if request.poles not in (None, poles) or request.zeros not in (None, zeros):
            return False
        if request.delays not in (None, structure.delays):
            return False
        if not (request.delays or self._are_possible(structure.delays)):
            return False
        smallest = request.poles or 0, request.zeros or 0
        most_zeros = max(*smallest, _MOST_TAPS if request.poles == 0 else 2 * self.most_poles + 2)
        is_within_limits = 0 <= poles <= self.most_poles and 0 <= zeros <= most_zeros
        return is_within_limits and (
            (poles, zeros) == smallest or self._is_affordable(poles, zeros)
        )

    def _are_possible(self, delays: tuple[int, ...]) -> bool:
        return all(0 <= delay <= self.evidence.longest_delay for delay in delays)

    def _try(self, structure: Structure, starts: list[Array], rival: float = np.inf) -> None:
        problem = self.evidence.problem(structure.delays)
        for poles in starts:
            known = self.table.get(structure)
            start = problem.solve(pole_sets.joined(poles, pole_sets.NONE), structure.zeros)
            bar = min(rival, known.cost if known else np.inf)
            solution = self.search.settle(problem, start, rival=bar)
            if known is None or solution.cost < known.cost:
                self.table[structure] = solution

    def _grown(self, target: Structure, held: Array) -> list[Array]:
        added = target.poles - len(held)
        problem = self.evidence.problem(target.delays)
        finds = self.search.hunt(problem, held, target.zeros, added)
        return finds[:added] or [pole_sets.joined(held, np.zeros(added))]

    def _shrunk(self, target: Structure, poles: Array) -> list[Array]:
        problem = self.evidence.problem(target.delays)
        return self.search.reduced(problem, poles, len(poles) - target.poles, target.zeros)[:1]

    def _rough_delays(self) -> tuple[int, ...]:
        """Fit low orders at each guess, and let their poles point to better delays."""
        best: list[Structure] = []
        for delays in self.guesses:
            poles = pole_sets.NONE
            for order in (2, 4) if self._is_affordable(4, 4) else (1,):
                structure = Structure(order, order, delays)
                if structure not in self.table:
                    self._try(structure, self._grown(structure, poles))
                poles = self.table[structure].poles
                others = self.evidence.scan_delays(delays, self.table[structure])
                structure = self._slide(self._best_delays(structure, others))
                poles, delays = self.table[structure].poles, structure.delays
            best.append(structure)
        # A periodic input fits again a period later, and a weak one fits noise somewhere, so a
        # later delay must be clearly better.
        price = max(0.01, self._price_at(min(best, key=self._cost), coloured=True))

        def merit(structure: Structure) -> float:
            return log(self._cost(structure)) + price * sum(map(log1p, structure.delays))

        return min(best, key=merit).delays

    def _best_delays(self, structure: Structure, others: list[tuple[int, ...]]) -> Structure:
        base = self.table[structure]
        moved = [replace(structure, delays=d) for d in others if self._are_possible(d)]
        for other in moved:
            if other not in self.table:
                self._try(other, [base.poles], base.cost)
        return min([structure, *moved], key=self._cost)

    def _slide(self, structure: Structure) -> Structure:
        """Move the delays downhill, in steps that double while they succeed."""
        step = 1
        while step and not self.request.delays:
            others = [d for k in (step, step + 1) for d in shifts(structure.delays, k)]
            better = self._best_delays(structure, others)
            is_gain = self._cost(better) < (1 - 1e-4) * self._cost(structure)
            structure, step = (better, 2 * step) if is_gain else (structure, step // 4)
        return structure

    def _climb(self, delays: tuple[int, ...], progress: Progress) -> list[Structure]:
        """Grow each order from the two below it, for as long as that pays."""
        rungs: list[Structure] = []
        merits: list[float] = []
        top = self.request.poles
        for order in range(1 + (MOST_CHOSEN_POLES if top is None else top)):
            progress(f"Trying {order} poles", 0.1 + 0.6 * order / (order + 6))
            structure = Structure(order, max(order, self.request.zeros or 0), delays)
            if top is None and order > 1 and not self._is_affordable(order, structure.zeros):
                break
            starts = [p for r in rungs[-2:] for p in self._grown(structure, self.table[r].poles)]
            linear = self.search.linear_start(self.evidence.problem(delays), order, structure.zeros)
            self._try(structure, [*starts, linear.poles])
            # The lowest orders may be too crude to judge the delay.
            rungs.append(self._slide(structure))
            delays = rungs[-1].delays if order > 1 else delays
            if top is None:
                merits.append(self._plausibility(rungs[-1]))
                is_exact = self.sizes.is_exact(self.table[rungs[-1]])
                if is_exact or order - np.argmin(merits) >= _PATIENCE:
                    break
        return rungs

    def _descend(self, rungs: list[Structure]) -> None:
        """Let each order inherit the delays and the best poles of the two above it."""
        for order in reversed(range(len(rungs) - 1)):
            for above in rungs[order + 1 : order + 3]:
                target = replace(rungs[order], delays=above.delays)
                self._try(target, self._shrunk(target, self.table[above].poles))
                rungs[order] = min(rungs[order], target, key=self._cost)

    def _price_at(self, structure: Structure, *, coloured: bool) -> float:
        solution = self.table[structure]
        redundancy = self.evidence.colour(structure.delays, solution).redundancy if coloured else 1
        error_share = self._cost(structure) / self.sizes.energy
        return parameter_price(self.sizes.count, redundancy, error_share)

    def _set_price(self) -> None:
        """Price parameters by the residual of the best structure, until that stays the best."""
        judged: set[Structure] = set()
        sound = [structure for structure in self.table if structure.poles <= self.most_poles]
        while (best := min(sound, key=self._score)) not in judged:
            judged.add(best)
            self.price = self._price_at(best, coloured=True)

    def _finalists(self, rungs: list[Structure]) -> Iterator[Structure]:
        """Yield the best orders, with the numerator that was asked for."""
        eligible = rungs[: self.most_poles + 1] if self.request.poles is None else rungs[-1:]
        for rung in sorted(eligible, key=self._score)[:_FINALISTS]:
            given = self.request.zeros
            for zeros in dict.fromkeys([rung.zeros, 0] if given is None else [given]):
                structure = replace(rung, zeros=zeros)
                self._try(structure, [self.table[rung].poles])
                # Trimming tap by tap is the better way down, unless no zero was needed at all.
                if given is None and self._score(structure) > self._score(rung) + 1:
                    continue
                yield self._slide(structure)

    def _walk(self, structure: Structure) -> None:
        """Step to the best neighbouring structure until none is better."""
        while structure not in self.walked:
            self.walked.add(structure)
            base = self.table[structure]
            neighbours = [other for other in neighbours_of(structure) if self._is_allowed(other)]
            for other in neighbours:
                rival = base.cost * np.exp(self.price * (structure.size - other.size))
                is_open = other not in self.table or self.table[other].cost > rival
                if is_open and self.attempts[other] < _ATTEMPTS:
                    self.attempts[other] += 1
                    self._try(other, self._starts(other, base.poles), rival)
            best = min([structure, *neighbours], key=self._score)
            if self._score(best) < self._score(structure) - 1e-4:
                structure = min(best, self._slide(best), key=self._score)

    def _starts(self, target: Structure, poles: Array) -> list[Array]:
        if target.poles == len(poles):
            return [poles]
        return (self._grown if target.poles > len(poles) else self._shrunk)(target, poles)
