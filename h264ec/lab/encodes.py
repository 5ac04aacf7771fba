"""Makes each distinct stream of an experiment once, and runs the tasks that wait for it."""

import hashlib
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from h264ec.errors import H264Error, InputError, UnsupportedError
from h264ec.lab.clips import Clip
from h264ec.lab.experiment import Condition, Experiment
from h264ec.lab.sender import Sender
from h264ec.lab.settings import Setting
from h264ec.lab.store import Store, key_of
from h264ec.lab.streams import Stream, adopt_stream, encode_stream
from h264ec.lab.workers import Workers
from h264ec.lab.x264 import x264_version


class Task(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    """Those after the clip."""
    finish: Callable[[Any], None]
    """Gets the result, in the main process."""


class Source(NamedTuple):
    """One stream to make."""

    key: str
    name: str
    clip: Clip
    make: Callable[[Clip, Any], Stream]
    recipe: Sender | bytes


class Encodes:
    def __init__(
        self, experiment: Experiment, clips: Mapping[Setting, Clip], stream_folder: Path, store: Store
    ) -> None:
        self._experiment, self._clips, self._stream_folder, self._store = experiment, clips, stream_folder, store
        self._sources: dict[str, Source] = {}
        self.source_of: dict[Condition, Source] = {}
        for condition in experiment.conditions:
            source = self._describe(condition)
            self.source_of[condition] = self._sources.setdefault(source.key, source)

    def run(self, workers: Workers, tasks_of: Callable[[Source, Stream], Sequence[Task]] = lambda *_: ()) -> None:
        queue: deque[tuple[Source, Task]] = deque()

        def follow(source: Source, stream: Stream) -> None:
            # These go before the remaining encodes, so that few streams are held at a time.
            queue.extendleft((source, task) for task in reversed(tasks_of(source, stream)))

        def keep(source: Source, stream: Stream) -> None:
            self._store.add_stream(source.key, stream)
            follow(source, stream)

        for source in self._sources.values():
            if stream := self._store.stream(source.key):
                follow(source, stream)
            else:
                queue.append((source, Task(source.make, (source.recipe,), partial(keep, source))))
        _work_off(queue, workers)

    def stream(self, condition: Condition) -> Stream:
        """After `run`."""
        stream = self._store.stream(self.source_of[condition].key)
        assert stream is not None
        return stream

    def _describe(self, condition: Condition) -> Source:
        clip, options = self._clips[condition.clip], self._experiment.options_of(condition)
        name = f"clip {condition.clip.label!r}, encoder {condition.encoder.label!r}"
        if "stream" not in options:
            sender = Sender.from_options(options, self._experiment.links[condition.channel])
            key = key_of(clip.digest, sender, sender.x264 is not None and x264_version())
            return Source(key, name, clip, encode_stream, sender)
        path = stream_path(self._stream_folder, options["stream"], condition.clip)
        try:
            data = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read the stream {path}: {error.strerror}; --streams names its folder") from error
        return Source(key_of(clip.digest, hashlib.sha256(data).hexdigest()), name, clip, adopt_stream, data)


def stream_path(folder: Path, name: object, clip: Setting) -> Path:
    return folder / str(name).replace("{clip}", Path(clip.options["file"]).stem)


def _work_off(queue: deque[tuple[Source, Task]], workers: Workers) -> None:
    running: dict[Future[Any], tuple[Source, Task]] = {}
    while queue or running:
        while queue and len(running) < workers.backlog:
            source, task = queue.popleft()
            running[workers.submit(task.function, source.clip, *task.arguments)] = source, task
        for future in workers.wait(running):
            source, task = running.pop(future)
            task.finish(_result(future, source.name))


def _result(future: Future[Any], name: str) -> Any:
    try:
        return future.result()
    except UnsupportedError as error:
        raise InputError(f"{name}: {error}") from error
    except H264Error as error:
        raise type(error)(f"{name}: {error}") from error
