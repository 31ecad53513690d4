"""Integer least squares: lattice reduction (Lenstra, Lenstra and Lovász) and Babai's rounding."""

from dataclasses import dataclass

import numpy as np

from wolfid.arrays import Array
from wolfid.compiled import kernel

_LOVASZ = 0.99
# Rounding errors could keep the reduction from ending. Stopping early only leaves it rougher.
_MOST_STEPS = 200_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """Integer steps through `matrix`. The columns of `moves` are the steps that change least."""

    moves: Array
    _q: Array
    _r: Array

    @staticmethod
    def of(matrix: Array) -> "Lattice":
        moves = np.eye(matrix.shape[1])
        _reduce(np.ascontiguousarray(np.linalg.qr(matrix, mode="r")), moves)
        return Lattice(moves, *np.linalg.qr(matrix @ moves))

    def nearest(self, targets: Array, jitter: Array | float = 0.0) -> Array:
        """Return integer rows x for which matrix @ x is near each row of `targets`.

        Targets may be shorter than the matrix is tall, and are then 0 below. `jitter` is added
        before each rounding, which gives other near points.
        """
        wanted = targets @ self._q[: targets.shape[1]]
        counts = np.zeros(np.broadcast_shapes(wanted.shape, np.shape(jitter)))
        nudges = np.broadcast_to(jitter, counts.shape)
        for k in reversed(range(len(self._r))):
            exact = (wanted[:, k] - counts @ self._r[k]) / self._r[k, k]
            counts[:, k] = np.rint(exact + nudges[:, k])
        return np.asarray(counts @ self.moves.T)


@kernel
def _reduce(r: Array, moves: Array) -> None:
    """Reduce the columns of the upper triangle `r` in place, and do the same to `moves`."""
    size, k = len(r), 1
    for _ in range(_MOST_STEPS):
        if k >= size:
            return
        for j in range(k - 1, -1, -1):
            times = np.rint(r[j, k] / r[j, j])
            if times != 0:
                for i in range(size):
                    r[i, k] -= times * r[i, j]
                    moves[i, k] -= times * moves[i, j]
        length = np.hypot(r[k - 1, k], r[k, k])
        if length**2 >= _LOVASZ * r[k - 1, k - 1] ** 2:
            k += 1
            continue
        cosine, sine = r[k - 1, k] / length, r[k, k] / length
        for i in range(size):
            r[i, k - 1], r[i, k] = r[i, k], r[i, k - 1]
            moves[i, k - 1], moves[i, k] = moves[i, k], moves[i, k - 1]
        for i in range(k - 1, size):
            upper, lower = r[k - 1, i], r[k, i]
            r[k - 1, i], r[k, i] = cosine * upper + sine * lower, cosine * lower - sine * upper
        r[k, k - 1] = 0.0
        k = max(k - 1, 1)
