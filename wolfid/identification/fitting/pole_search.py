"""The global search: packs add and exchange sections, and a local search settles each find."""

from collections import Counter
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from wolfid.arrays import Array
from wolfid.identification.fitting import pole_sets
from wolfid.identification.fitting.hunt import Hunter
from wolfid.identification.fitting.problem import Problem, Solution
from wolfid.identification.fitting.refine import refine, relocate
from wolfid.optimizers.search import Optimizer

Progress = Callable[[str, float], None]

PACK = "pack search"
LOCAL = "local refinement"
LINEAR = "Steiglitz-McBride start"
EXCHANGE = "pack exchanges"
POLISH = "final refinement"

_HUNT_BUDGET = 192
# Rounds of exchanges without gain before an order is left. Minima multiply with the order.
_ROUNDS, _MORE_ROUNDS, _HIGH_ORDER = 2, 3, 7
_RELOCATIONS = 8
_NEARLY_EXACT = 1e-4
_UTMOST_RADIUS = 1 - 1e-7
# Exchanges start from this many of the best distinct solutions.
_CONTENDERS = 4


def unreported(activity: str, done: float) -> None:
    """The progress callback for when nobody is watching."""


@dataclass
class Ledger:
    """What each stage spent, and the best cost when it was done."""

    evaluations: Counter[str] = field(default_factory=Counter)
    costs: dict[str, float] = field(default_factory=dict)
    history: list[tuple[int, float]] = field(default_factory=list)

    def note(self, cost: float) -> None:
        if not self.history or cost < self.history[-1][1]:
            self.history.append((self.evaluations.total(), cost))


@dataclass
class _Contender:
    solution: Solution
    visits: int = 0


class _Pool:
    """The distinct local minima found for one structure, best first."""

    def __init__(self) -> None:
        self.members: list[_Contender] = []

    @property
    def best(self) -> Solution:
        return self.members[0].solution

    def add(self, new: Solution) -> None:
        for member in self.members[:_CONTENDERS]:
            old = member.solution
            is_close = abs(old.cost - new.cost) <= 0.02 * old.cost
            if is_close and pole_sets.are_alike(old.poles, new.poles):
                member.solution = min(old, new, key=lambda solution: solution.cost)
                break
        else:
            self.members.append(_Contender(new))
        self.members.sort(key=lambda member: member.solution.cost)

    def next_to_vary(self) -> _Contender:
        """Take turns among the contenders, the better ones more often."""
        contenders = self.members[:_CONTENDERS]
        return contenders[int(np.argmin([(1 + c.visits) * k for k, c in enumerate(contenders, 1)]))]


class PoleSearch:
    """Moves over pole sets, with one optimizer, one random stream and one ledger."""

    def __init__(self, optimizer: Optimizer, seed: int, effort: float = 1.0) -> None:
        budget = max(32, round(_HUNT_BUDGET * effort**0.5))
        self._hunter = Hunter(optimizer, budget, np.random.default_rng(seed))
        self._diligence = effort**0.5
        self.ledger = Ledger()

    def run(self, problem: Problem, order: int, zeros: int, progress: Progress) -> Solution:
        """Return the best solution found for a structure.

        It climbs through the even orders, each searched in full and each grown from the one
        before, so that two more poles and zeros never fit worse.
        """
        best = problem.solve(pole_sets.NONE, max(zeros - order, 0))
        self.ledger.note(best.cost)
        for level in [*range(2, order + 1, 2), *[order] * (order % 2)]:
            progress(f"Searching {level} poles", (len(best.poles) / order) ** 3)
            # Sections add up only under a full numerator, so a short one is imposed last.
            pool = self._level(problem, best, level, max(zeros - order + level, level - 1))
            best = pool.best
        if zeros < best.zeros:
            self.ledger.history.clear()
            starts = [member.solution.poles for member in pool.members[:_CONTENDERS]]
            best = self._from_starts(problem, starts, zeros).best
        return best

    def _level(self, problem: Problem, below: Solution, order: int, zeros: int) -> _Pool:
        added = order - len(below.poles)
        # Poles at the origin change nothing, so this start is as good as the level below.
        starts = [pole_sets.joined(below.poles, np.zeros(added))]
        if not problem.is_exact(below):
            starts = self.hunt(problem, below.poles, zeros, added) or starts
        return self._from_starts(problem, starts, zeros)

    def _from_starts(self, problem: Problem, starts: list[Array], zeros: int) -> _Pool:
        pool, costs = _Pool(), self.ledger.costs
        solutions = [problem.solve(poles, zeros) for poles in starts]
        costs[PACK] = min(solution.cost for solution in solutions)
        self.ledger.note(costs[PACK])
        for solution in solutions:
            self._offer(problem, pool, solution, LOCAL)
        costs[LOCAL] = pool.best.cost
        self._offer(problem, pool, self.linear_start(problem, len(starts[0]), zeros), LINEAR)
        costs[LINEAR] = pool.best.cost
        usual = _ROUNDS if len(starts[0]) < _HIGH_ORDER else _MORE_ROUNDS
        patience = rounds = round(usual * self._diligence)
        for _ in range(3 * rounds):
            if patience == 0 or problem.is_exact(pool.best):
                break
            before = pool.best.cost
            self._exchange(problem, pool)
            patience = rounds if pool.best.cost < 0.995 * before else patience - 1
        costs[EXCHANGE] = pool.best.cost
        return pool

    def _exchange(self, problem: Problem, pool: _Pool) -> None:
        """Add a section and drop another; then drop a section and hunt for a different one."""
        contender = pool.next_to_vary()
        base, turn = contender.solution, contender.visits
        contender.visits += 1
        has_real_pole = bool((pole_sets.roots_of(base.poles).imag == 0).any())
        for size in [2] * (len(base.poles) > 1) + [1] * (has_real_pole and turn % 2 == 0):
            for poles in self.hunt(problem, base.poles, base.zeros + size, size, EXCHANGE)[:2]:
                grown = self.settle(problem, problem.solve(poles, base.zeros + size), EXCHANGE, 10)
                others = self.reduced(problem, grown.poles, size, base.zeros, unlike=base.poles)
                for rest in others[:size]:
                    self._offer(problem, pool, problem.solve(rest, base.zeros), EXCHANGE)
            rests = self.reduced(problem, base.poles, size, max(base.zeros - size, 0))
            held = rests[turn % len(rests)]
            dropped = pole_sets.missing_from(held, base.poles)
            for poles in self.hunt(problem, held, base.zeros, size, EXCHANGE, dropped)[:2]:
                self._offer(problem, pool, problem.solve(poles, base.zeros), EXCHANGE)

    def _offer(self, problem: Problem, pool: _Pool, start: Solution, stage: str) -> None:
        rival = pool.best.cost if pool.members else np.inf
        pool.add(self.settle(problem, start, stage, rival=rival))
        self.ledger.note(pool.best.cost)

    def hunt(
        self,
        problem: Problem,
        held: Array,
        zeros: int,
        added: int,
        stage: str = PACK,
        avoid: Iterable[complex] = (),
    ) -> list[Array]:
        """Return the pack's best few pole sets with `added` more poles."""
        before = self._hunter.evaluations
        finds = self._hunter.hunt(problem, held, zeros, added, avoid)
        self.ledger.evaluations[stage] += self._hunter.evaluations - before
        return finds

    def settle(
        self,
        problem: Problem,
        start: Solution,
        stage: str = LOCAL,
        steps: int = 40,
        rival: float = np.inf,
    ) -> Solution:
        """Refine far enough to compare with others."""
        solution, used = refine(problem, start, tolerance=1e-4, steps=steps, rival=rival)
        self.ledger.evaluations[stage] += used + 1
        return solution

    def linear_start(self, problem: Problem, order: int, zeros: int) -> Solution:
        """Return the Steiglitz-McBride estimate, which is exact for noise-free data."""
        poles = np.zeros(order)
        for _ in range(_RELOCATIONS if order else 0):
            poles = relocate(problem, poles, zeros)
            self.ledger.evaluations[LINEAR] += 1
        return problem.solve(poles, zeros)

    def reduced(
        self, problem: Problem, poles: Array, count: int, zeros: int, unlike: Array | None = None
    ) -> list[Array]:
        """Return the ways to drop `count` poles, least harmful first."""
        rests = [
            rest
            for rest in pole_sets.reductions(poles, count)
            if unlike is None or not pole_sets.are_alike(rest, unlike)
        ]
        self.ledger.evaluations[EXCHANGE] += len(rests)
        return sorted(rests, key=lambda rest: problem.rough_cost(rest, zeros))

    def polish(self, problem: Problem, poles: Array, zeros: int) -> Solution:
        """Refine to full precision, past the usual limit on the radius if the data insist."""
        best = self._converge(problem, poles, zeros)
        if len(poles) and best.cost < _NEARLY_EXACT * problem.energy and not problem.is_exact(best):
            # Close to an exact fit the valleys are narrow, and relocation crosses them at once.
            leap = problem.solve(
                relocate(problem, relocate(problem, best.poles, zeros), zeros), zeros
            )
            self.ledger.evaluations[POLISH] += 3
            best = self._converge(problem, leap.poles, zeros) if leap.cost < best.cost else best
        if np.abs(pole_sets.roots_of(best.poles)).max(initial=0) > problem.radius - 1e-9:
            widened = copy(problem)
            widened.radius = max(problem.radius, _UTMOST_RADIUS)
            beyond = self._converge(widened, best.poles, zeros)
            return beyond if beyond.cost < best.cost / 2 else best
        return best

    def _converge(self, problem: Problem, poles: Array, zeros: int) -> Solution:
        best = problem.solve(poles, zeros)
        # On long records each step is dear, and smaller gains lie far inside the standard errors.
        tolerance, steps = (1e-9, 100) if problem.count < 50_000 else (1e-7, 20)
        # Regrouping between rounds lets real poles from two sections become a pair.
        for _ in range(3):
            start = best
            best, used = refine(problem, start, tolerance=tolerance, steps=steps)
            self.ledger.evaluations[POLISH] += used + 1
            regrouped = pole_sets.joined(best.poles, pole_sets.NONE)
            if best.cost > (1 - 1e-6) * start.cost or np.allclose(regrouped, best.poles):
                break
            best = problem.solve(regrouped, zeros)
        return best
