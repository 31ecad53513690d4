"""Jobs on a Dask cluster that the user has started."""

import logging
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any
from uuid import uuid4

from wolfid.errors import StudyError
from wolfid.extras import require
from wolfid.studies.jobs import Identity, Outcome, execute_packed

_CONNECT_SECONDS = 10
_LEAST_IN_FLIGHT = 32


def run_on_cluster(
    packed_jobs: Iterable[tuple[Identity, bytes]], address: str
) -> Generator[tuple[Identity, Outcome], None, None]:
    """Yield outcomes as they finish. Dask hands the jobs of a lost worker to the others."""
    distributed = require("distributed", extra="dask", purpose="A study on a cluster")
    try:
        # A client that is handed a malformed address hangs when the program ends.
        distributed.comm.get_address_host_port(address, strict=False)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise StudyError(
            f"No Dask scheduler answers at {address!r} ({error}). "
            "Start one with `dask scheduler`, and pass the address that it prints."
        ) from error

    waiting = iter(packed_jobs)
    in_flight: dict[Any, Identity] = {}
    with client:
        threads = sum(client.nthreads().values())
        if threads == 0:
            logging.getLogger("wolfid").info("Waiting for a worker to join %s.", address)
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for identity, packed in islice(waiting, count):
                future = client.submit(execute_packed, packed, key=f"wolfid-{uuid4().hex}")
                in_flight[future] = identity
                finished.add(future)

        # A window keeps a long study's recordings from filling the scheduler's memory.
        submit(max(_LEAST_IN_FLIGHT, 4 * threads))
        for future in finished:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = Outcome(failure="Every worker that took this job died.")
            except (CancelledError, Exception) as error:
                raise StudyError(
                    f"The cluster at {address} stopped serving the study ({error!r:.200}). "
                    "Check that it is up and has this version of wolfid, then start again."
                ) from error
            yield in_flight.pop(future), outcome
            submit(1)
