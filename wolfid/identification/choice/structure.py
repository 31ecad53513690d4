"""The numbers of poles and zeros and the delays, and the steps between such structures."""

from collections.abc import Iterator
from dataclasses import dataclass

MOST_CHOSEN_POLES = 20
# A pole is free to go where the noise is, and a tap is not, so a pole counts as two taps.
_POLE_WEIGHT, _TAP_WEIGHT = 1.5, 0.75
_MODEST_SIZE = 12


@dataclass(frozen=True, order=True)
class Structure:
    poles: int
    zeros: int
    delays: tuple[int, ...]

    @property
    def size(self) -> float:
        """The number of parameters, weighted so that a large model needs a larger gain."""
        count = _POLE_WEIGHT * self.poles + _TAP_WEIGHT * len(self.delays) * (self.zeros + 1)
        return count + max(0, count - _MODEST_SIZE) ** 2 / _MODEST_SIZE


@dataclass(frozen=True, kw_only=True)
class Request:
    """The parts of the structure that the user fixed; None is to be chosen."""

    poles: int | None
    zeros: int | None
    delays: tuple[int, ...] | None

    @property
    def structure(self) -> Structure | None:
        if self.poles is None or self.zeros is None or self.delays is None:
            return None
        return Structure(self.poles, self.zeros, self.delays)


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A structure that was tried.

    `error` is its root-mean-square error over the chosen one's, on the samples they share.
    """

    poles: int
    zeros: int
    delay: int | tuple[int, ...]
    error: float


def shifts(delays: tuple[int, ...], step: int) -> Iterator[tuple[int, ...]]:
    for index, delay in enumerate(delays):
        for moved in (max(delay - step, 0), delay + step):
            yield (*delays[:index], moved, *delays[index + 1 :])


def neighbours_of(structure: Structure) -> list[Structure]:
    # Changes of (poles, zeros, delay). A tap can join or leave at either end of the numerator.
    moves = [
        *((0, -1, 0), (0, -1, 1), (0, 1, 0), (0, 1, -1), (0, -2, 1), (0, 2, 0), (0, 2, -2)),
        *((-1, 0, 0), (-1, -1, 0), (-1, -1, 1), (-1, 1, 0), (-2, -2, 0), (-2, 0, 0)),
        *((1, 0, 0), (1, -1, 0), (1, 1, 0), (2, 2, 0)),
    ]
    if structure.poles == 0:
        # Without poles a response takes many taps, so their number may double.
        moves += [(0, structure.zeros + 3, 0), (0, structure.zeros + 3, -structure.zeros - 3)]
    return [
        Structure(
            structure.poles + poles,
            structure.zeros + zeros,
            tuple(delay + later for delay in structure.delays),
        )
        for poles, zeros, later in moves
    ]
