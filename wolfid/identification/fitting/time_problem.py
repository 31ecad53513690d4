"""The free-run simulation error over a record's samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wolfid.arrays import Array, Mask
from wolfid.identification.fitting import basis, kernels
from wolfid.identification.fitting.problem import (
    PackScore,
    Problem,
    Solution,
    held_basis,
    radius_limit,
    tap_mixes,
)

# Long records stream through in blocks, so memory does not grow with the order.
_BLOCK = 8192


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What is estimated besides the filter."""

    state: bool = False
    offset: bool = False
    trend: bool = False


class TimeProblem(Problem):
    """Runs laid end to end, each from rest or from its own unknown state.

    `signals` has one row per input, already delayed. `target` is finite everywhere, and counts
    only where `valid`. `edges` holds the first sample of each run, then the total length.
    """

    def __init__(
        self, signals: Array, target: Array, valid: Mask, edges: list[int], extras: Extras
    ) -> None:
        self.signals, self.target, self.valid = signals, target, valid
        self.edges, self.extras = edges, extras
        self.inputs = len(signals)
        self.states = len(edges) - 1 if extras.state else 0
        self.count = int(np.count_nonzero(valid))
        self.energy = float(np.sum(target**2, where=valid))
        self.duration = float(np.diff(edges).max())
        self.radius = radius_limit(self.duration)
        self._restart = np.zeros(len(target), dtype=np.bool_)
        self._restart[edges[:-1]] = True
        self._baseline_terms = 2 * (len(edges) - 1) if extras.trend else int(extras.offset)

    def _channels(self, span: slice) -> Array:
        channels = np.zeros((self.inputs + self.states, span.stop - span.start))
        channels[: self.inputs] = self.signals[:, span]
        for run, start in enumerate(self.edges[: self.states]):
            if span.start <= start < span.stop:
                channels[self.inputs + run, start - span.start] = 1.0
        return channels

    def _write_baseline(self, span: slice, rows: Array) -> None:
        if not self.extras.trend:
            rows[:] = 1.0
            return
        time = np.arange(span.start, span.stop)
        for run, (start, stop) in enumerate(pairwise(self.edges)):
            rows[2 * run] = (start <= time) & (time < stop)
            rows[2 * run + 1] = rows[2 * run] * (time - start) / (stop - start)

    def _blocks(
        self, poles: Array, taps: list[int], spare: int, size: int = _BLOCK
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield each block's span, its regressors above `spare` free rows, and the tails."""
        chains = {count: basis.chain(poles, count) for count in set(taps)}
        states = [np.zeros((len(chains[count]), 2)) for count in taps]
        for start in range(0, len(self.target), size):
            span = slice(start, min(start + size, len(self.target)))
            tails, restart = self._channels(span), self._restart[span]
            rows = np.empty((sum(taps) + self._baseline_terms + spare, len(restart)))
            row = 0
            for count, tail, state in zip(taps, tails, states, strict=True):
                kernels.run_chain(chains[count], tail, restart, state, rows, row)
                row += count
            self._write_baseline(span, rows[row : row + self._baseline_terms])
            yield span, rows, tails

    def _masked(self, span: slice, rows: Array) -> Array:
        return rows if self.count == len(self.target) else rows * self.valid[span]

    def regressors(self, poles: Array, zeros: int) -> Iterator[Array]:
        for block in self._blocks(poles, self.taps(len(poles), zeros), len(poles) + 1):
            span, rows, _ = block
            if len(self.target) <= _BLOCK:
                self._kept = poles, zeros, block
            used = rows[: len(rows) - len(poles)]
            used[-1] = self.target[span]
            yield self._masked(span, used)

    def jacobian(self, poles: Array, zeros: int, weights: Array) -> Iterator[Array]:
        taps = self.taps(len(poles), zeros)
        dynamic, count = sum(taps), len(weights)
        kept = self._reuse(poles, zeros)
        blocks = [kept] if kept else self._blocks(poles, taps, len(poles) + 1)
        state = np.zeros((len(poles), 2))
        for span, rows, _ in blocks:
            fitted = weights[:dynamic] @ rows[:dynamic]
            kernels.run_sensitivities(poles, fitted, self._restart[span], state, rows, count)
            np.subtract(self.target[span], fitted, out=rows[-1])
            if count > dynamic:
                rows[-1] -= weights[dynamic:] @ rows[dynamic:count]
            yield self._masked(span, rows)

    def equation_terms(self, poles: Array, zeros: int) -> Iterator[Array]:
        spare = len(poles) + 1
        links = basis.chain(poles, spare)
        state = np.zeros((len(links), 2))
        for span, rows, _ in self._blocks(poles, self.taps(len(poles), zeros), spare):
            target = self.target[span].copy()
            kernels.run_chain(links, target, self._restart[span], state, rows, len(rows) - spare)
            yield self._masked(span, rows)

    def fitted(self, solution: Solution) -> Array:
        """Return the solution's output at every sample, the gaps included."""
        blocks = self._blocks(solution.poles, self.taps(len(solution.poles), solution.zeros), 0)
        return np.concatenate([solution.weights @ rows for _, rows, _ in blocks])

    def baseline(self, solution: Solution) -> Array:
        """Return the offset and drift within `fitted`."""
        weights = solution.weights.copy()
        weights[: len(weights) - self._baseline_terms] = 0
        return self.fitted(replace(solution, weights=weights))

    def residual(self, solution: Solution) -> Array:
        """Return the solution's error, with zeros in the gaps."""
        return (self.target - self.fitted(solution)) * self.valid

    def pack_score(self, held: Array, zeros: int, added: int) -> PackScore:
        taps = self.taps(len(held) + added, zeros)
        held_taps = [max(count - added, 0) for count in taps]
        span, rows, tails = next(self._blocks(held, held_taps, 1, len(self.target)))
        rows[-1] = self.target
        rows, tails = (_padded(part) for part in (held_basis(self._masked(span, rows)), tails))
        weight, restart = _padded(self.valid.astype(np.float64)), _padded(self._restart)
        mixes, remainder = tap_mixes(taps, added), rows[-1] @ rows[-1]

        def score(a1: Array, a2: Array) -> Array:
            # Spare lanes are cheaper than a remainder that the kernel takes one at a time.
            lanes = np.zeros((3, len(a1) + -len(a1) % 16))
            lanes[:2, : len(a1)] = a1, a2
            gram = np.zeros((len(mixes), len(mixes), lanes.shape[1]))
            cross = np.zeros((len(rows), *gram.shape[1:]))
            kernels.correlate_pack(
                lanes[0], lanes[1], tails, mixes, weight, restart, rows, gram, cross
            )
            kernels.explain_pack(gram, cross, lanes[2])
            costs: Array = remainder - lanes[2, : len(a1)]
            return costs

        return score


def _padded(rows: np.ndarray) -> np.ndarray:
    length = rows.shape[-1]
    padded = np.zeros((*rows.shape[:-1], length + -length % kernels.STRIDE), dtype=rows.dtype)
    padded[..., :length] = rows
    return padded
