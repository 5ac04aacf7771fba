"""Runs tasks on a Dask cluster whose workers may come and go."""

import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h264ec
from h264ec.common.optional import require
from h264ec.errors import H264Error
from h264ec.lab.clips import Clip
from h264ec.lab.portable import pack

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 600
_POLL_SECONDS = 1
_RESULT_SECONDS = 60
_TASKS_A_THREAD = 3
"""Enough to hide the way to the scheduler and back, and few enough to leave work for a worker that joins."""


class _Task(NamedTuple):
    remote: Any
    worker: str | None


class Cluster:
    def __init__(self, distributed: Any, client: Any, address: str) -> None:
        self._distributed, self._client, self._address = distributed, client, address
        self._samples: dict[Clip, Any] = {}
        self._tasks: dict[Future[Any], _Task] = {}
        self._has_news = threading.Event()
        self._threads: dict[str, int] = {}
        self._last_manned = time.monotonic()
        self._has_warned = False
        self._count_workers()

    @property
    def backlog(self) -> int:
        """Tasks wait even without workers, since that is what makes an adaptive cluster start some."""
        return _TASKS_A_THREAD * max(sum(self._threads.values()), 1)

    def submit(self, function: Callable[..., Any], clip: Clip, *arguments: Any) -> Future[Any]:
        task = pack((function, replace(clip, samples=Path()), arguments))
        # Left to itself, Dask keeps tasks with the worker that has their clip, and a new worker stays idle.
        load = Counter(running.worker for running in self._tasks.values())
        worker = min(self._threads, key=lambda name: load[name] / self._threads[name], default=None)
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        remote = self._client.submit(
            _task_runner(h264ec.__version__), task, self._samples_of(clip), pure=False, **place
        )
        future: Future[Any] = Future()
        remote.add_done_callback(lambda _: self._has_news.set())
        self._tasks[future] = _Task(remote, worker)
        return future

    def wait(self, running: Collection[Future[Any]]) -> Collection[Future[Any]]:
        self._has_news.wait(_POLL_SECONDS)
        self._has_news.clear()
        done = [future for future in running if _pass_on(future, self._tasks[future].remote)]
        for future in done:
            del self._tasks[future]
            self._check(future)
        self._count_workers()
        return done

    def _samples_of(self, clip: Clip) -> Any:
        """A task's result, which the scheduler makes again if its worker dies. Scattered data would be gone."""
        if clip not in self._samples:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._samples[clip] = self._client.submit(lambda samples: samples, clip.portable().samples, pure=False)
        return self._samples[clip]

    def _check(self, future: Future[Any]) -> None:
        try:
            error = future.exception()
        except CancelledError as cancelled:
            error = cancelled
        if isinstance(error, CancelledError):
            raise self._scheduler_lost() from error
        if isinstance(error, self._distributed.KilledWorker):
            raise H264Error("several Dask workers died on the same task, perhaps for lack of memory") from error
        if isinstance(error, ImportError):
            raise H264Error(f"a Dask worker lacks a package: {error}") from error

    def _count_workers(self) -> None:
        try:
            self._threads = self._client.nthreads()
        except (OSError, RuntimeError) as error:
            raise self._scheduler_lost() from error
        if self._threads:
            self._last_manned, self._has_warned = time.monotonic(), False
        elif time.monotonic() - self._last_manned > WORKER_WAIT_SECONDS:
            raise H264Error(f"the Dask cluster at {self._address} has no workers; add one and run again to resume")
        elif not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"the Dask cluster at {self._address} has no workers; waiting up to {WORKER_WAIT_SECONDS} s for one",
                stacklevel=1,
            )

    def _scheduler_lost(self) -> H264Error:
        return H264Error(f"the Dask scheduler at {self._address} has dropped the work; run again to resume")


@contextmanager
def open_cluster(address: str) -> Iterator[Cluster]:
    distributed = require("distributed", extra="dask", purpose="running on a cluster")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise H264Error(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield Cluster(distributed, client, address)


def _pass_on(future: Future[Any], remote: Any) -> bool:
    """False while there is no outcome. Dask's own executor fails when a worker dies just after sending a result."""
    if remote.status in ("pending", "lost"):
        return False
    try:
        future.set_result(remote.result(_RESULT_SECONDS))
    except (Exception, CancelledError) as error:
        if isinstance(error, TimeoutError) and remote.status != "error":
            return False  # It was lost meanwhile, and is being made again.
        future.set_exception(error)
    return True


def _task_runner(version: str) -> Callable[[bytes, Any], Any]:
    # Nested, so that it travels by value to a worker that lacks the package.
    # Each task checks the version, since any worker may be new.
    def h264ec_task(task: bytes, samples: Any) -> Any:
        import pickle

        try:
            installed = __import__("h264ec").__version__
        except ImportError:
            installed = "none"
        if installed != version:
            worker = __import__("distributed").get_worker().address
            raise ImportError(f"install h264ec {version} on {worker}, which has {installed}")
        function, clip, arguments = pickle.loads(task)
        return function(replace(clip, samples=samples), *arguments)

    return h264ec_task
