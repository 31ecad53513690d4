"""One fraction that only rises, however many searches it takes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

ProgressCallback = Callable[[str, float], None]


class Progress:
    def __init__(self, callback: ProgressCallback | None = None) -> None:
        self._callback = callback
        self._start, self._stop, self._now = 0.0, 1.0, 0.0

    def report(self, activity: str, done: float = 0.0) -> None:
        """Say what is being done, and which fraction of the present part is finished."""
        self._now = max(self._now, self._start + done * (self._stop - self._start))
        if self._callback:
            self._callback(activity, self._now)

    @contextmanager
    def part(self, share: float) -> Iterator[None]:
        """Give the work inside this share of what is left."""
        outer = self._start, self._stop
        self._start, self._stop = self._now, self._now + share * (self._stop - self._now)
        yield
        self._now = self._stop
        self._start, self._stop = outer
