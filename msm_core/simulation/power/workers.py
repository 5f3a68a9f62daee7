"""Sharing blocks of trials among this computer's cores, or a Dask cluster's."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from msm_core.errors import InputError
from msm_core.simulation.power.blocks import block_count, block_size, run_blocks
from msm_core.simulation.power.designs import Design
from msm_core.simulation.power.tally import Tally

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
TOO_FEW_TO_SHARE = 4
"""Up to this many tasks are done before other processes could even start."""

Task = tuple[Design, range]
Pool = Callable[[Iterable[Task]], Iterable[list[Tally]]]
"""Runs tasks, only a few ahead of its reader, and gives their results in order."""


@dataclass(frozen=True, eq=False)
class Run:
    """A design, and the total of its first `blocks`."""

    design: Design
    blocks: int = 0
    total: Tally | None = None

    @property
    def finished(self) -> bool:
        return self.blocks == block_count(self.design)

    @property
    def trials(self) -> int:
        return min(self.blocks * block_size(self.design), self.design.replicates)


def advance(runs: Sequence[Run], pool: Pool, batch_size: int = 1) -> Iterator[Run]:
    """Finish the runs, yielding each one's state as it grows. A task is `batch_size` trials, in whole blocks."""

    def batches(run: Run) -> Iterator[range]:
        step, end = -(-batch_size // block_size(run.design)), block_count(run.design)
        return (range(first, min(first + step, end)) for first in range(run.blocks, end, step))

    results = iter(pool((run.design, batch) for run in runs for batch in batches(run)))
    for run in runs:
        blocks, total = run.blocks, run.total
        for _ in batches(run):
            for tally in next(results):
                blocks, total = blocks + 1, tally.plus(total)
            yield Run(run.design, blocks, total)
    next(results, None)  # Lets the pool wind up.


@contextmanager
def worker_pool(workers: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """All of this computer's cores, or so many `workers`, or the workers of the Dask `scheduler` at an address."""
    if scheduler is None:
        yield lambda tasks: _on_cores(iter(tasks), workers)
        return
    with _connect(scheduler) as client:
        yield lambda tasks: _on_cluster(iter(tasks), client)


def _work(design: Design, blocks: range) -> list[Tally]:
    with threadpool_limits(1):
        return run_blocks(design, blocks)


def _on_cores(tasks: Iterator[Task], workers: int | None) -> Iterator[list[Tally]]:
    from joblib import Parallel, delayed

    first = list(itertools.islice(tasks, TOO_FEW_TO_SHARE + 1))
    cores = workers or (-1 if len(first) > TOO_FEW_TO_SHARE else 1)
    pool = Parallel(cores, return_as="generator", batch_size=1, idle_worker_timeout=10)
    try:
        yield from pool(delayed(_work)(*task) for task in itertools.chain(first, tasks))
    except BrokenExecutor:
        raise InputError(
            "A worker process was stopped, perhaps for lack of memory. Run the same command again, with fewer "
            "--workers. With --output, it goes on from where it stopped."
        ) from None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it with: pip install 'msm-explorer[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"No Dask scheduler answered at {address}. Check the address, or start one.") from None
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"The scheduler at {address} has no workers. Start some with `dask worker`.") from None
    return client


def _on_cluster(tasks: Iterator[Task], client: Any) -> Iterator[list[Tally]]:
    """The scheduler itself redoes whatever a lost worker was running or holding."""
    from distributed import KilledWorker

    ahead = 4 * max(2, sum(client.nthreads().values()))
    pending: deque[Any] = deque()
    while True:
        pending.extend(
            client.submit(_work, *task, pure=False) for task in itertools.islice(tasks, ahead - len(pending))
        )
        if not pending:
            return
        try:
            yield pending.popleft().result()
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(
                f"The cluster stopped working ({type(error).__name__}). Check that the scheduler is up and that every "
                "worker has this version of msm-explorer, then run the same command again."
            ) from None
