"""Compiled forms of the rules that go through a pack one wolf at a time."""

import numpy as np
from numpy.typing import NDArray

from wolfid.arrays import Array
from wolfid.compiled import kernel


@kernel
def overwrite_with_mutants(
    pack: Array, alpha: Array, partners: NDArray[np.intp], scale: float
) -> None:
    """Replace each row by its DE/best/2 mutant. Later rows see the ones already replaced."""
    for wolf in range(len(pack)):
        a, b, c, d = partners[0, wolf], partners[1, wolf], partners[2, wolf], partners[3, wolf]
        for k in range(len(alpha)):
            spread = (pack[a, k] - pack[b, k]) + (pack[c, k] - pack[d, k])
            pack[wolf, k] = alpha[k] + scale * spread
