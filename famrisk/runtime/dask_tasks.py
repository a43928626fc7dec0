"""Tasks on a Dask cluster, which fail with a clear message and never wait for ever."""

import asyncio
import contextlib
import gc
import os
import pickle
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from concurrent.futures import Future as Step
from functools import partial, reduce
from importlib import import_module
from typing import Any

from distributed import Client, Future
from threadpoolctl import threadpool_limits

from famrisk.errors import FamriskError, PassingFault
from famrisk.files.places import open_file, shown
from famrisk.files.store import MARK, Folder
from famrisk.runtime.failures import outcome_of, value_of
from famrisk.runtime.fingerprint import code_version
from famrisk.runtime.parcels import Packer
from famrisk.runtime.progress import Progress
from famrisk.runtime.tasks import FAN_IN, Item, Tasks, Value, unchanged
from famrisk.runtime.versions import python_version, refuse_other_python
from famrisk.tallies import add

_POLL_SECONDS = 1.0
# A task is this text. One that named `_execute` would crash a worker that has no famrisk, and a function sent
# by value one that has another Python.
_CALL_EXECUTE = f"__import__('importlib').import_module('{__name__}')._execute(*arguments)"
_admitted: set[str] = set()  # the runs whose files this worker has been seen to reach


def _admit(python: str, version: str, work: Folder, token: str, inputs: list[str]) -> None:
    """Checked on a worker's first task, so that one that joins late is checked too."""
    worker = f"The worker on {socket.gethostname()} (process {os.getpid()})"
    refuse_other_python(worker, python_version(), python)
    if code_version() != version:
        raise FamriskError(
            f"{worker} has another famrisk version. Install the same one there, and restart it."
        )
    for path in [work.path(f"{token}{MARK}json"), *inputs]:
        if failure := outcome_of(lambda: open_file(path).close()):  # noqa: B023
            place = shown(path) if path in inputs else f"the run folder {work}"
            raise (PassingFault if isinstance(failure, PassingFault) else FamriskError)(
                f"{worker} cannot see {place}. Put the inputs and the run folder on storage that every "
                "worker reaches by the same path, as the same user."
            )
    # As Dask's nanny would. Sums split among more threads differ in the last bit. SciPy has its own pool.
    import_module("scipy.linalg")
    threadpool_limits(1)
    _admitted.add(token)


def _execute(admission: bytes, call: bytes, *outcomes: Any) -> Any:
    """Failures come back as values, or Dask would log them with their tracebacks."""

    def attempt() -> Any:
        python, version, work, token, inputs = pickle.loads(admission)
        if token not in _admitted:
            _admit(python, version, work, token, inputs)
        return pickle.loads(call)(*map(value_of, outcomes))

    outcome = outcome_of(attempt)
    gc.collect(0)  # local workers seldom collect by themselves, and a task's garbage can hold large arrays
    return outcome


def _finished_sum(finish: Callable[[Any], Any], *tallies: Any) -> Any:
    return finish(reduce(add, tallies))


def _finished_call(finish: Callable[[Any], Any], function: Callable[[Any], Any], item: Any) -> Any:
    return finish(function(item))


def _results(steps: list[Step[Value]]) -> list[Value]:
    """It wakes now and then, or Windows would hold back Ctrl-C."""
    while (waited := wait(steps, _POLL_SECONDS, FIRST_EXCEPTION)).not_done:
        for finished in waited.done:
            finished.result()
    return [finished.result() for finished in steps]


class DaskTasks(Tasks):
    def __init__(
        self,
        client: Client,
        work: Folder,
        inputs: list[str],
        wait_seconds: float,
        progress: Progress,
        common: Any = None,
    ) -> None:
        """`common` is a value that most tasks hold."""
        super().__init__(progress)
        self._packer = Packer(common)
        self._client, self._wait_seconds = client, wait_seconds
        self._token = f"visible-{uuid.uuid4().hex}"
        work.clear("visible-")  # of a run that was killed
        work.save(self._token, "A worker that can read this file shares the run folder.")
        self._admission = pickle.dumps(
            (python_version(), code_version(), work, self._token, inputs[:1] + inputs[-1:])
        )
        self._warming: list[Future] = []  # Dask drops a task that nobody holds
        self._stopping = threading.Event()
        self._last_worker_seen = time.monotonic()

    def _send(self, call: Callable[..., Any], *inputs: Future, **where: Any) -> Future:
        key = f"famrisk-{uuid.uuid4().hex}"
        arguments = [self._admission, self._packer.dumps(call), *inputs]
        return self._client.submit(eval, _CALL_EXECUTE, {"arguments": arguments}, key=key, **where)

    def _submit(self, call: partial[Any], *inputs: Future) -> Future:
        self.submitted += 1
        return self._send(call, *inputs)

    def warm_up(self, function: Callable[[], None]) -> None:
        with contextlib.suppress(Exception):  # the next task meets the same fault, and reports it
            workers = self._client.nthreads()
            self._warming += [
                self._send(function, workers=[one], allow_other_workers=True) for one in workers
            ]

    def _check_wanted(self) -> None:
        if self._stopping.is_set():
            raise FamriskError("Stopped.")

    def _check_cluster(self) -> None:
        self._check_wanted()
        if self._client.status != "running":
            raise FamriskError("The Dask scheduler went away. Restart it, and run the same command again.")
        if self._client.nthreads():
            self._last_worker_seen = time.monotonic()
        elif time.monotonic() - self._last_worker_seen > self._wait_seconds:
            raise FamriskError(
                f"No Dask worker has been there for {self._wait_seconds:g} seconds. "
                "Check that the workers start "
                "and reach the scheduler, or raise `wait_seconds` in [cluster]."
            )

    def _value(self, future: Future) -> Any:
        async def fetch() -> Any:
            return await future

        self._check_wanted()
        # Not future.result(timeout): that cancels a request which Dask shares between threads.
        fetching = asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)  # type: ignore
        while wait([fetching], _POLL_SECONDS).not_done:
            self._check_cluster()
        try:
            return value_of(fetching.result())
        except ImportError:
            raise FamriskError(
                "A worker has no famrisk, or lacks a package that it needs. Install the same famrisk "
                "there as here, and restart it."
            ) from None

    def map(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        futures = [self._submit(partial(function, item)) for item in items]
        self.progress.expect(len(futures))
        values = []
        try:
            for future in futures:
                values.append(self._value(future))
                self.progress.advance()
        finally:
            for future in futures:
                future.release()
        return values

    def total(
        self, function: Callable[[Item], Any], items: Sequence[Item], finish: Callable[[Any], Any] = unchanged
    ) -> Any:
        if len(items) == 1:
            return self._value(self._submit(partial(_finished_call, finish, function, items[0])))
        futures = [self._submit(partial(function, item)) for item in items]
        while len(futures) > FAN_IN:
            groups = [futures[start : start + FAN_IN] for start in range(0, len(futures), FAN_IN)]
            futures = [self._submit(partial(_finished_sum, unchanged), *group) for group in groups]
            del groups
        futures = [self._submit(partial(_finished_sum, finish), *futures)]  # lets the parts' tallies go
        return self._value(futures[0])

    @contextlib.contextmanager
    def _threads(self, count: int) -> Iterator[ThreadPoolExecutor]:
        """On leaving, any that still wait for a task give up."""
        threads = ThreadPoolExecutor(count)
        try:
            yield threads
        finally:
            self._stopping.set()
            threads.shutdown(cancel_futures=True)
            self._stopping.clear()

    @contextlib.contextmanager
    def ahead(self, work: Callable[[], Value]) -> Iterator[Callable[[], Value]]:
        with self._threads(1) as thread:
            begun = thread.submit(work)
            yield lambda: _results([begun])[0]

    def each(self, function: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        def step(item: Item) -> Value:
            value = function(item)
            self.progress.advance()
            return value

        # Enough at once to keep the workers busy, and few enough to bound the tallies that they hold.
        with self._threads(2 * max(2, sum(self._client.nthreads().values()))) as threads:
            steps = [threads.submit(step, item) for item in items]
            self.progress.expect(len(steps))
            return _results(steps)
