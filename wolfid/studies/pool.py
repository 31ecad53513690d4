"""Jobs on local worker processes.

The standard pools import the user's script again, break as a whole when one job crashes, and
outlive a killed parent. These workers talk through their own pipes and end when those close.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Iterable
from contextlib import suppress
from typing import IO, Any

from wolfid.studies.jobs import Identity, Outcome, execute_packed

# Ctrl-C reaches the whole process group, and is for the parent alone to handle.
_START = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); "
    "from wolfid.studies.pool import serve; serve()"
)
_ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
}
# A second try tells a job that crashes from a worker that was killed from outside.
_TRIES = 2


class _Worker:
    """A process with one job at a time. It answers with an outcome, or with None if it died."""

    def __init__(self, answers: "queue.Queue[tuple[_Worker, Outcome | None]]") -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, json.dumps([str(p) for p in sys.path])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
        )
        self._orders: queue.Queue[bytes | None] = queue.Queue()
        self._answers = answers
        threading.Thread(target=self._converse, daemon=True).start()

    def assign(self, identity: Identity, packed: bytes, attempt: int = 1) -> None:
        self.identity, self.packed, self.attempt = identity, packed, attempt
        self._orders.put(packed)

    def _converse(self) -> None:
        orders, replies = self.process.stdin, self.process.stdout
        assert orders is not None
        assert replies is not None
        with suppress(OSError), orders, replies:
            while (packed := self._orders.get()) is not None:
                try:
                    _send(orders, packed)
                    self._answers.put((self, pickle.load(replies)))
                except (OSError, EOFError, pickle.UnpicklingError):
                    self._answers.put((self, None))

    def stop(self) -> int:
        self._orders.put(None)
        self.process.kill()
        return self.process.wait()


def run_on_pool(
    packed_jobs: Iterable[tuple[Identity, bytes]], size: int
) -> Generator[tuple[Identity, Outcome], None, None]:
    """Yield outcomes as they finish. Closing the generator ends the workers."""
    waiting = iter(packed_jobs)
    answers: queue.Queue[tuple[_Worker, Outcome | None]] = queue.Queue()
    busy: set[_Worker] = set()

    def hire() -> _Worker:
        busy.add(worker := _Worker(answers))
        return worker

    def dismiss(worker: _Worker) -> int:
        busy.remove(worker)
        return worker.stop()

    try:
        while len(busy) < size and (job := next(waiting, None)):
            hire().assign(*job)
        while busy:
            worker, outcome = answers.get()
            identity = worker.identity
            if outcome is None:
                status = dismiss(worker)
                if worker.attempt < _TRIES:
                    hire().assign(identity, worker.packed, worker.attempt + 1)
                    continue
                outcome = Outcome(failure=f"The job's process died twice (exit status {status}).")
            if job := next(waiting, None):
                (worker if worker in busy else hire()).assign(*job)
            elif worker in busy:
                dismiss(worker)
            yield identity, outcome
    finally:
        for worker in busy:
            worker.stop()


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """Be a worker until the parent goes away, even in the middle of a job."""
    # The pipes move to other descriptors, so that a job that prints or reads cannot disturb them.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.Queue[bytes] = queue.Queue()

    def listen() -> None:
        try:
            while True:
                inbox.put(pickle.load(orders))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            _send(replies, execute_packed(inbox.get()))
    os._exit(0)
