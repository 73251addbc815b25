"""Running independent tasks in this process, on local processes or on a Dask cluster."""

from __future__ import annotations

import importlib
import itertools
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from threadpoolctl import threadpool_limits

from studykit.errors import InputError, OutputError
from studykit.pipeline.memory import BASE_MEMORY_BYTES
from studykit.pipeline.tuning import ONE_THREAD, tune_memory
from studykit.readers.limits import free_memory_bytes
from studykit.version import __version__

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[str, int, int], None]
"""Called with the stage, the tasks done and their total."""

CONNECT_TIMEOUT_S = 10
RECORDING_MODULES = ("studykit.pipeline.cache", "studykit.processing.recording")
MOST_GROWTH_BYTES = 2_000_000_000  # between tasks, before a worker is replaced
MOST_STARTED_EARLY = 8  # before it is known whether there is work for more


@dataclass(frozen=True)
class Died:
    """Stands for the result of a task that killed its process, also when run alone."""

    reason: str = "its worker process died, perhaps for lack of memory"


class Workers:
    """A context manager. `jobs=None` uses every core; `scheduler` is a Dask address."""

    def __init__(
        self,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs is {jobs}, but it must be 1 or more.")
        self.jobs = jobs or _cores()
        self._report = progress
        self._client: Any = _connect(scheduler) if scheduler else None
        self._pool: Any = None
        self._pool_size = 0
        self._preloaded: tuple[str, ...] = ()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop_pool()
        if self._client:
            self._client.close()

    @property
    def started(self) -> bool:
        """Whether local processes are waiting for work, so that even a little is worth sharing."""
        return self._pool is not None

    def start(self, *modules: str) -> None:
        """Let the processes import these while this one is still importing its own."""
        size = min(self.jobs, MOST_STARTED_EARLY, free_memory_bytes() // BASE_MEMORY_BYTES)
        if size > 1 and not self._client:
            self._preloaded = modules
            self._started_pool(size).submit(int)

    def _progress(self, stage: str, done: int, total: int) -> None:
        if self._report and stage:
            self._report(stage, done, total)

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        *,
        stage: str,
        memory_bytes: int = BASE_MEMORY_BYTES,
    ) -> list[Result | Died]:
        """Results in the order of `tasks`. An exception in `function` ends the whole call."""
        if not tasks:
            return []
        finished: Iterator[tuple[int, Result | Died]]
        if self._client:
            finished = self._on_cluster(function, tasks)
        elif min(self.jobs, len(tasks)) == 1:
            finished = enumerate(_single_threaded(function, task) for task in tasks)
        else:
            size = max(1, min(self.jobs, len(tasks), free_memory_bytes() // memory_bytes))
            finished = self._on_processes(function, tasks, size)
        results = {}
        self._progress(stage, 0, len(tasks))
        for index, result in finished:
            results[index] = result
            self._progress(stage, len(results), len(tasks))
        return [results[index] for index in range(len(tasks))]

    def map_all(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], *, stage: str
    ) -> list[Result]:
        """As `map`, for work that is of no use unless every task finishes."""
        results = self.map(function, tasks, stage=stage)
        finished = [result for result in results if not isinstance(result, Died)]
        if len(finished) < len(results):
            raise OutputError(f"A task stopped: {Died.reason}. Try --jobs 1.")
        return finished

    def apart(self, function: Callable[[Task], Result], task: Task) -> Result | Died:
        """Run one task on a worker process, which stays for the next."""
        return next(self._on_processes(function, [task], 1))[1]

    @contextmanager
    def step(self, stage: str) -> Iterator[None]:
        """Work done in this process, on one thread like any task."""
        self._progress(stage, 0, 1)
        with threadpool_limits(1):
            yield
        self._progress(stage, 1, 1)

    def _on_processes(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], size: int
    ) -> Iterator[tuple[int, Result | Died]]:
        def submit(index: int) -> Future[Result]:
            try:
                return self._started_pool(size).submit(function, tasks[index])
            except BrokenExecutor as error:
                broken: Future[Result] = Future()
                broken.set_exception(error)
                return broken

        # A pool that is larger than memory allows is given only so many tasks at once.
        at_once = size if size < self._pool_size else 2 * size
        waiting = iter(range(len(tasks)))
        running: dict[Future[Result], int] = {}
        while True:
            running |= {submit(i): i for i in itertools.islice(waiting, at_once - len(running))}
            if not running:
                return
            done, _ = wait(running, return_when=FIRST_COMPLETED)
            if not any(isinstance(future.exception(), BrokenExecutor) for future in done):
                yield from ((running.pop(future), future.result()) for future in done)
                continue
            # One death breaks the pool for all, so each task in flight is tried again alone.
            self._stop_pool()
            for index in running.values():
                try:
                    yield index, submit(index).result()
                except BrokenExecutor:
                    self._stop_pool()
                    yield index, Died()
            running = {}

    def _on_cluster(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Result | Died]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker, as_completed

        futures = {
            self._client.submit(_single_threaded, function, task, pure=False): index
            for index, task in enumerate(tasks)
        }
        for future in as_completed(futures, loop=self._client.loop):
            try:
                yield futures[future], future.result()
            except KilledWorker:
                yield futures[future], Died()
            except CancelledError as error:
                raise OutputError(
                    "The connection to the cluster was lost. Run again to finish the job."
                ) from error

    def _started_pool(self, size: int) -> Executor:
        from joblib.externals.loky import ProcessPoolExecutor

        if self._pool_size < size:
            self._stop_pool()
            self._pool_size = size
            self._pool = ProcessPoolExecutor(
                size,
                initializer=_serve,
                initargs=(os.getpid(), self._preloaded),
                env=ONE_THREAD,
            )
        return self._pool

    def _stop_pool(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool, self._pool_size = None, 0


def _cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def _single_threaded(function: Callable[[Task], Result], task: Task) -> Result:
    """One thread a task avoids oversubscription, and makes sums the same for any `jobs`."""
    with threadpool_limits(1):
        return function(task)


def _serve(parent: int, modules: Sequence[str]) -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""
    import psutil
    from joblib.externals.loky import process_executor

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    tune_memory()
    # loky takes any growth by 300 MB for a leak, and restarts the worker with a warning. The
    # libraries that draw the reports come to that much.
    process_executor._MAX_MEMORY_LEAK_SIZE = MOST_GROWTH_BYTES
    for module in modules:
        importlib.import_module(module)


def _installed_version() -> str:
    return __version__


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the studykit folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    try:
        others = set(client.run(_installed_version).values()) - {__version__}
    except Exception:
        others = {"none"}
    if others:
        client.close()
        raise InputError(
            f"Every worker at {address} needs studykit {__version__}, "
            f"but some have {', '.join(sorted(others))}."
        )
    return client
