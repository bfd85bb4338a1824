"""Running jobs on a Dask cluster."""

import logging
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import cloudpickle

from oscc_agents.toolkit import require_extra
from oscc_bench.runs.jobs import Failure, Job, perform
from oscc_bench.runs.process import Process
from oscc_bench.runs.workers import Jobs, Results, perform_in
from oscc_gym import InputError

_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.2
_RESUMES = "the cells so far are stored, and the same command resumes"


@contextmanager
def cluster(scheduler: str, timeout: float | None) -> Iterator[Callable[[Jobs], Results]]:
    """Yield a function that runs jobs, and yields each key and result as it is done."""
    require_extra("distributed", "cluster")
    from distributed import Client
    from distributed.comm import get_address_host_port

    with _quiet():
        try:
            get_address_host_port(scheduler)  # A client with a malformed address hangs when it closes.
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"cannot reach a Dask scheduler at {scheduler} ({error}); check the address."
            ) from None
        try:
            yield partial(_run, client, scheduler, timeout)
        finally:
            with suppress(OSError):
                client.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a lost connection as tracebacks. Each failure here gets one line instead."""
    names = [name for name in logging.root.manager.loggerDict if name.startswith(("distributed", "tornado"))]
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def _run(client: Any, scheduler: str, timeout: float | None, jobs: Jobs) -> Results:
    """The scheduler hands a lost worker's jobs to another, and gives up on a job that kills several."""
    release, run = version("oscc-gym"), uuid.uuid4().hex

    def on_worker(payload: bytes) -> tuple[str, Any]:
        """Local, so that it travels by value: a worker with another release could not unpickle the job."""
        import importlib.metadata
        import pickle

        found = next((each.version for each in importlib.metadata.distributions(name="oscc-gym")), "missing")
        return found, pickle.loads(payload)() if found == release else None

    waiting = {}
    for key, job in jobs.items():
        payload = cloudpickle.dumps(partial(_perform_on_worker, job, timeout))
        waiting[client.submit(on_worker, payload, key=f"oscc-{key}-{run}")] = key
    idle_since = None
    while waiting:
        time.sleep(_POLL_SECONDS)
        idle_since = _watch(client, scheduler, idle_since, timeout)
        for future in [future for future in waiting if future.done()]:
            try:
                found, result = future.result()
            except Exception as error:
                _watch(client, scheduler, idle_since, timeout)
                found, result = release, Failure.of(error)
            if found != release:
                raise InputError(
                    f"oscc-gym is {found} on a Dask worker and {release} here, and their numbers may differ; "
                    "install the same release on every worker."
                )
            yield waiting.pop(future), result


def _watch(client: Any, scheduler: str, idle_since: float | None, timeout: float | None) -> float | None:
    """Return since when the cluster has had no worker, if it has none."""
    try:
        workers = client.nthreads() if client.status == "running" else None
    except Exception:  # A lost connection shows as any of several errors.
        workers = None
    if workers is None:
        raise InputError(f"lost the Dask scheduler at {scheduler}; {_RESUMES}.")
    if workers:
        return None
    if idle_since is None:
        warnings.warn(
            f"the Dask cluster at {scheduler} has no workers; waiting for one to join.", stacklevel=2
        )
        return time.monotonic()
    if timeout and time.monotonic() - idle_since > timeout:
        raise InputError(f"the Dask cluster at {scheduler} had no workers for {timeout:g} s; {_RESUMES}.")
    return idle_since


def _perform_on_worker(job: Job, timeout: float | None) -> Any:
    if not job.own_cells:
        return perform(job)
    with closing(Process()) as process:
        return perform_in(process, job, timeout)
