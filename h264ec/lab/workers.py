"""Where trials run: in this process, in local processes or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Collection, Iterator
from concurrent import futures
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol

from h264ec.common.validation import whole_number
from h264ec.errors import H264Error, OptionError
from h264ec.lab.clips import Clip
from h264ec.lab.cluster import open_cluster
from h264ec.lab.portable import pack, sending_code_of


class Workers(Protocol):
    @property
    def backlog(self) -> int:
        """How many tasks to keep submitted."""

    def submit(self, function: Callable[..., Any], clip: Clip, *arguments: Any) -> Future[Any]: ...

    def wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        """The tasks that are done: at least one, unless `backlog` may have changed."""


@contextmanager
def open_workers(
    jobs: int | None, scheduler: str | None, functions: Collection[Callable[..., Any]]
) -> Iterator[Workers]:
    """`functions` are those of the user's that tasks will call."""
    if scheduler is not None:
        if jobs is not None:
            raise OptionError("give jobs or scheduler, not both: a cluster has its own number of workers")
        with open_cluster(scheduler) as cluster, sending_code_of(functions):
            yield cluster
    elif (jobs := _usable_cores() if jobs is None else whole_number("jobs", jobs, 1)) == 1:
        yield _ThisProcess()
    else:
        with _open_pool(jobs) as pool:
            yield _Processes(pool, 2 * jobs)


class _ThisProcess:
    backlog = 1

    def submit(self, function: Callable[..., Any], clip: Clip, *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(function(clip, *arguments))
        except H264Error as error:
            future.set_exception(error)
        return future

    def wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        return list(running)


class _Processes:
    def __init__(self, pool: ProcessPoolExecutor, backlog: int) -> None:
        self._pool, self.backlog = pool, backlog

    def submit(self, function: Callable[..., Any], clip: Clip, *arguments: Any) -> Future[Any]:
        return self._pool.submit(_run_packed, pack((function, clip, *arguments)))

    def wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        return futures.wait(running, return_when=FIRST_COMPLETED).done


def _run_packed(task: bytes) -> Any:
    function, *arguments = pickle.loads(task)
    return function(*arguments)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _open_pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    stop_reader, stop_writer = multiprocessing.Pipe(duplex=False)
    with (
        stop_reader,
        stop_writer,
        ProcessPoolExecutor(jobs, initializer=_start_worker, initargs=(stop_reader,)) as pool,
    ):
        try:
            yield pool
        except BrokenProcessPool as error:
            raise H264Error("a worker process died, perhaps for lack of memory; try fewer jobs") from error
        except BaseException:
            stop_writer.send(None)
            raise


def _start_worker(stop: Connection) -> None:
    """A worker ends, even in the middle of a long encode, when its parent says so or is killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        wait([stop, parent.sentinel])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
