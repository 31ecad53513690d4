"""Run a list of jobs here, on all cores or on a cluster, with the same results everywhere."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from wolfid.arrays import whole_number
from wolfid.atomic import PathLike
from wolfid.errors import OptionError, StudyError
from wolfid.studies.cluster import run_on_cluster
from wolfid.studies.jobs import Identity, Job, Outcome, execute, pack, seed_for
from wolfid.studies.pool import run_on_pool
from wolfid.studies.store import Store

__all__ = ["MOST_RUNS", "Execution", "Job", "Outcome", "run_jobs"]

# Of one optimizer on one problem.
MOST_RUNS = 10_000
_MOST_PROCESSES = 1024


@dataclass(frozen=True, kw_only=True)
class Execution:
    """Where a study runs and is kept. None of this affects its results.

    `jobs` counts processes, and None means one per core. `progress` receives how many jobs
    have finished and how many there are to do, both without those found in the folder.
    """

    folder: PathLike | None = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None:
            whole_number(self.jobs, "jobs", least=1, most=_MOST_PROCESSES)
        if self.scheduler is not None and not (
            isinstance(self.scheduler, str) and self.scheduler.strip()
        ):
            raise OptionError(
                f"scheduler must be an address such as tcp://HOST:PORT, not {self.scheduler!r}."
            )


def run_jobs(
    jobs: Sequence[Job],
    *,
    kind: str,
    settings: Mapping[str, Any],
    seed: int,
    execution: Execution,
) -> list[Outcome]:
    """Return one outcome per job, in order. With a folder, each is saved as it finishes.

    `settings` is JSON data with all that the results depend on besides the seed and the jobs'
    identities, including digests of files. A folder with another kind, seed or settings is
    refused. Jobs that it holds are not run again, unless they failed.
    """
    seed = whole_number(seed, "seed")
    for identity, count in Counter(job.identity for job in jobs).items():
        if count > 1:
            raise StudyError(f"The job {identity} is listed {count} times. List each only once.")
    store = None if execution.folder is None else Store(execution.folder, kind, seed, settings)
    outcomes: dict[Identity, Outcome] = {}
    for job in jobs:
        if store and (saved := store.load(job.identity)) and saved.failure is None:
            outcomes[job.identity] = saved
    if outcomes:
        logging.getLogger("wolfid").info(
            "Resuming: %s holds %d of %d results.", execution.folder, len(outcomes), len(jobs)
        )

    pending = [job for job in jobs if job.identity not in outcomes]
    if pending:
        report = execution.progress or (lambda done, total: None)
        report(0, len(pending))
        with closing(_dispatch(pending, seed, execution)) as finished:
            for done, (identity, outcome) in enumerate(finished, start=1):
                if store:
                    store.save(identity, outcome)
                outcomes[identity] = outcome
                report(done, len(pending))
    return [outcomes[job.identity] for job in jobs]


def _dispatch(
    jobs: list[Job], seed: int, execution: Execution
) -> Generator[tuple[Identity, Outcome], None, None]:
    packed = ((job.identity, pack(job, seed_for(seed, job.identity))) for job in jobs)
    if execution.scheduler is not None:
        return run_on_cluster(packed, execution.scheduler)
    processes = int(execution.jobs or _cores())
    if processes > 1:
        return run_on_pool(packed, processes)
    return ((job.identity, execute(job.work, seed_for(seed, job.identity))) for job in jobs)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
