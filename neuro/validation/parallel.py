"""Independent tasks on this machine's cores, or on a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeAlias

import joblib
import psutil
from threadpoolctl import ThreadpoolController

from neuro import __version__, process, progress
from neuro.errors import BackendError, InputError, NeuroWarning, import_extra

Task: TypeAlias = Callable[[Any], Any]
"""A picklable function of the data that all tasks share."""
_Outcome: TypeAlias = tuple[int, Any, list[tuple[type[Warning], str]]]

_CONNECT_SECONDS = 10
_WORKER_BYTES = 400 * 2**20
# Thread limits, warning filters and Brian2's device all belong to the whole process.
_ONE_TASK_AT_A_TIME = threading.RLock()
_inherited: Any = None
"""In a forked worker, what all tasks share."""


class Workers:
    """Runs tasks. Each gets one BLAS thread, so a result does not depend on where it ran."""

    def __init__(self, launch: Callable[[Sequence[Task]], Iterator[_Outcome]]) -> None:
        self._launch = launch
        self._warned: set[tuple[type[Warning], str]] = set()

    def finishing(self, tasks: Sequence[Task], description: str) -> Iterator[tuple[int, Any]]:
        """The index and result of each task as it ends. Its warnings are raised here, once."""
        if not tasks:
            return
        for index, result, caught in progress.track(self._launch(tasks), description, len(tasks)):
            for category, message in caught:
                if (category, message) not in self._warned:
                    self._warned.add((category, message))
                    warnings.warn(message, category, stacklevel=2)
            yield index, result

    def results(self, tasks: Sequence[Task], description: str) -> list[Any]:
        """The results in the order of `tasks`."""
        done = dict(self.finishing(tasks, description))
        return [done[index] for index in range(len(tasks))]


@contextmanager
def open_workers(
    shared: Any, n_jobs: int = 1, scheduler: str | None = None, *, task_bytes: int = 0
) -> Iterator[Workers]:
    """Workers that pass `shared` to every task: `n_jobs` local ones, or those of a scheduler.

    A negative `n_jobs` starts no more workers than memory holds, given `task_bytes` for each.
    """
    if n_jobs == 0:
        raise InputError("The number of jobs is 0. Give a number of cores, or -1 for all.")
    if scheduler is None:
        if n_jobs < 0:
            room = psutil.virtual_memory().available // (_WORKER_BYTES + task_bytes)
            n_jobs = max(1, min(joblib.effective_n_jobs(n_jobs), room))
        with _local(shared, n_jobs) as workers:
            yield workers
        return
    with _connect(scheduler) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        # Unlike scattered data, a task's result is made again when its worker dies.
        remote = client.submit(partial(_identity, shared), key=_new_key("problem"))
        yield Workers(partial(_on_dask, client, remote))


@contextmanager
def _local(shared: Any, n_jobs: int) -> Iterator[Workers]:
    try:
        if n_jobs > 1 and process.may_fork():
            with _forked(shared, n_jobs) as pool:
                yield Workers(partial(_on_forks, pool))
        else:
            yield Workers(partial(_on_joblib, shared, n_jobs))
    except BrokenProcessPool as error:
        raise BackendError(
            "A worker process died, most likely for lack of memory. Use fewer --jobs."
        ) from error


@contextmanager
def _forked(shared: Any, n_jobs: int) -> Iterator[ProcessPoolExecutor]:
    """Copies of this process, which spares each the seconds of imports and a copy of the data."""
    gc.freeze()  # or their collections would touch, and so copy, every page of objects
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(n_jobs, context, _inherit, (shared, os.getpid())) as pool:
        try:
            pool.submit(int)  # starts them all, before a progress bar has its thread
            yield pool
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _inherit(shared: Any, parent: int) -> None:
    global _inherited
    _inherited = shared
    # The parent ends its workers. SIG_IGN would also shield the programs that they start.
    signal.signal(signal.SIGINT, lambda *_: None)
    _end_with(parent)


def _on_forks(pool: ProcessPoolExecutor, tasks: Sequence[Task]) -> Iterator[_Outcome]:
    submitted = (pool.submit(_run_inherited, *each) for each in enumerate(tasks))
    return (future.result() for future in as_completed(submitted))


def _run_inherited(index: int, task: Task) -> _Outcome:
    return _run(index, task, _inherited)


def _on_joblib(shared: Any, n_jobs: int, tasks: Sequence[Task]) -> Iterator[_Outcome]:
    pool = joblib.Parallel(
        min(n_jobs, len(tasks)),
        return_as="generator_unordered",
        batch_size=1,
        initializer=_end_with,
        initargs=(os.getpid(),),
    )
    run = joblib.delayed(_run)
    yield from pool(run(index, task, shared) for index, task in enumerate(tasks))


def _on_dask(client: Any, remote: Any, tasks: Sequence[Task]) -> Iterator[_Outcome]:
    distributed = import_extra("distributed", "dask")
    finishing = distributed.as_completed(
        [
            client.submit(partial(_run, index, task), remote, key=_new_key("task"))
            for index, task in enumerate(tasks)
        ],
        loop=client.loop,
    )
    try:
        for future in finishing:
            yield future.result()
    except (distributed.KilledWorker, distributed.CancelledError) as error:
        raise BackendError(
            f"The Dask cluster gave up on a task ({error}). Check that the scheduler is running "
            "and that the workers have enough memory, then run the command again."
        ) from error


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Start one with `dask scheduler` and give the address that it prints."
        ) from error

    # Local, so that it travels by value to workers that cannot import this module.
    def installed() -> str:
        try:
            return str(__import__("neuro").__version__)
        except ImportError:
            return "none"

    versions = client.run(installed)
    if odd := {worker: found for worker, found in versions.items() if found != __version__}:
        client.close()
        raise InputError(
            f"These Dask workers have another version of neuro: {odd}. "
            f"Install neuro-snn {__version__} on them."
        )
    if not versions:
        message = f"{address} has no workers yet. Waiting for `dask worker {address}`."
        warnings.warn(message, NeuroWarning, stacklevel=2)
    return client


def _new_key(kind: str) -> str:
    return f"neuro_{kind}-{uuid.uuid4().hex}"


def _identity(value: Any) -> Any:
    return value


def _run(index: int, task: Task, shared: Any) -> _Outcome:
    with (
        _ONE_TASK_AT_A_TIME,
        _thread_pools(len(sys.modules)).limit(limits=1),
        progress.bars(False),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", NeuroWarning)
        result = task(shared)
    return index, result, [(each.category, str(each.message)) for each in caught]


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> Any:
    """Finding the libraries takes longer than a small task. Only an import brings a new one."""
    return ThreadpoolController()


def _end_with(parent: int) -> None:
    """Without this, workers outlive a killed parent by minutes."""

    def watch() -> None:
        while parent in {each.pid for each in psutil.Process().parents()}:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
