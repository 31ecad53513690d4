"""What is searched: the numbers of poles and zeros, and the delays."""

from dataclasses import dataclass

Delays = tuple[int, ...]


@dataclass(frozen=True, order=True)
class Structure:
    """`a` has poles + 1 entries, each `b` has zeros + 1, and each input has a delay in samples."""

    poles: int
    zeros: int
    delays: Delays


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A structure that was tried.

    `error` is its root-mean-square error over the chosen one's, on the samples they share.
    """

    poles: int
    zeros: int
    delay: int | Delays
    error: float
