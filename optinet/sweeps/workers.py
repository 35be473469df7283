"""Runs on this machine. Each way of running yields (name, outcome) as the runs finish."""

import multiprocessing
import os
from collections import deque
from collections.abc import Generator, Hashable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import loky

from optinet.errors import InputError
from optinet.scenario.check import Scenario
from optinet.sweeps import lifeline
from optinet.sweeps.outcome import RunRecord, failure, outcome_of, outcome_of_packed, pack

Runs = Mapping[Hashable, Scenario]
Finished = Generator[tuple[Hashable, RunRecord], None, None]

DIED = "the worker process died; look for a crash in your own code, or for a lack of memory"

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def is_daemon() -> bool:
    """Whether this process is one that Python forbids to have children."""
    return multiprocessing.current_process().daemon


def in_this_process(runs: Runs) -> Finished:
    for name, scenario in runs.items():
        yield name, outcome_of(scenario.settings)


class Pool:
    """Worker processes. Each starts when it is first needed, and lasts until `close`."""

    def __init__(self, jobs: int | None) -> None:
        self._size = jobs or loky.cpu_count()
        self._workers: list[_Worker] = []

    def run(self, runs: Runs) -> Finished:
        self._workers += [_Worker() for _ in range(len(self._workers), min(self._size, len(runs)))]
        waiting, idle = deque(runs.items()), deque(self._workers)
        busy: dict[Future[RunRecord], tuple[Hashable, _Worker]] = {}
        while waiting or busy:
            while waiting and idle:
                name, scenario = waiting.popleft()
                try:
                    future = idle[0].start(pack(scenario))
                except InputError as error:
                    yield name, failure(error)
                else:
                    busy[future] = name, idle.popleft()
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                name, worker = busy.pop(future)
                if outcome := worker.finish(future):
                    idle.append(worker)
                    yield name, outcome
                else:
                    busy[worker.start(pack(runs[name]))] = name, worker

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()


class _Worker:
    """A pool of one process: in a larger pool, one death would fail every run under way."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._is_new = True

    def start(self, packed: bytes) -> Future[RunRecord]:
        self._is_new = self._pool is None
        self._pool = self._pool or loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=lifeline.attach,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREAD_COUNTS, "1"),
        )
        future: Future[RunRecord] = Future()
        try:
            future = self._pool.submit(outcome_of_packed, packed)
        except loky.BrokenProcessPool as error:
            future.set_exception(error)
        return future

    def finish(self, future: Future[RunRecord]) -> RunRecord | None:
        """None if the run must start again, because the process may have died before it began."""
        error = future.exception()
        if isinstance(error, loky.BrokenProcessPool):
            self.stop()
            return {"error": DIED} if self._is_new else None
        return failure(error) if error else future.result()

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None
