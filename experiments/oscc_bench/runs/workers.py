"""Where jobs run on this machine. A user's code always gets a process that may die."""

import queue
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from types import TracebackType
from typing import Any

from oscc_bench.runs.jobs import Failure, Job, perform
from oscc_bench.runs.process import Process, WorkerLost

Jobs = Mapping[str, Job]
Results = Iterator[tuple[str, Any]]


class LocalWorkers:
    def __init__(self, count: int, timeout: float | None) -> None:
        self._processes, self._timeout = [Process() for _ in range(count)], timeout
        self._idle: queue.LifoQueue[Process] = queue.LifoQueue()
        for process in self._processes:
            self._idle.put(process)
        self._threads = ThreadPoolExecutor(count)

    def run(self, jobs: Jobs) -> Results:
        """Yield each job's key and result as it is done."""
        if len(self._processes) == 1:
            for key, job in jobs.items():
                yield key, self._apart(job) if job.own_cells else perform(job)
            return
        keys = {self._threads.submit(self._apart, job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys[future], future.result()

    def _apart(self, job: Job) -> Any:
        process = self._idle.get()
        try:
            return perform_in(process, job, self._timeout)
        finally:
            self._idle.put(process)

    def __enter__(self) -> "LocalWorkers":
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.close()


def perform_in(process: Process, job: Job, timeout: float | None) -> Any:
    """The time allowed is for each cell of a user's code. Starting and compiling do not count."""
    try:
        if not (timeout and job.own_cells):
            return process.call(perform, job)
        process.call(job.warm_up)
        return process.call(perform, job, timeout=timeout * job.own_cells)
    except WorkerLost as error:
        return Failure(str(error))
