"""Where jobs run: in this process, in joblib's worker processes, or on a Dask cluster."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from oscc_agents.toolkit import require_extra
from oscc_bench.runs.jobs import CellJob, Failure, TrainJob, perform
from oscc_gym import InputError

Jobs = Mapping[str, TrainJob | CellJob]
Results = Iterator[tuple[str, Any]]
_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Callable[[Jobs], Results]]:
    """Yield a function that runs jobs and yields each key and result as it is done."""
    if scheduler is None:
        yield partial(_on_this_machine, jobs)
        return
    require_extra("distributed", "cluster")
    from distributed import Client
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(scheduler)  # A client that is given a malformed address hangs when it closes.
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address."
        ) from None
    with client:
        yield partial(_on_cluster, client)


def _on_this_machine(processes: int, jobs: Jobs) -> Results:
    if processes == 1:
        yield from (perform(key, job) for key, job in jobs.items())
        return
    waiting = dict(jobs)
    while waiting:
        try:
            for key, result in _in_processes(processes, waiting):
                del waiting[key]
                yield key, result
        except BrokenExecutor:
            # A process died, and took the pool with it. Those that were running go again, each alone.
            for key in list(waiting)[:processes]:
                try:
                    yield from _in_processes(processes, {key: waiting.pop(key)})
                except BrokenExecutor:
                    yield key, Failure("its worker process died")


def _in_processes(processes: int, jobs: Jobs) -> Results:
    from joblib import Parallel, delayed, parallel_config

    calls = [delayed(perform)(key, job) for key, job in jobs.items()]
    with parallel_config("loky", inner_max_num_threads=1):
        yield from Parallel(processes, return_as="generator_unordered", batch_size=1, max_nbytes=None)(calls)


def _on_cluster(client: Any, jobs: Jobs) -> Results:
    """The scheduler hands a lost worker's jobs to another, and gives up on a job that kills several."""
    from distributed import as_completed

    run = uuid.uuid4().hex
    keys = {client.submit(perform, key, job, key=f"oscc-{key}-{run}"): key for key, job in jobs.items()}
    for future in as_completed(keys, loop=client.loop):
        try:
            yield future.result()
        except Exception as error:
            yield keys[future], Failure.of(error)
