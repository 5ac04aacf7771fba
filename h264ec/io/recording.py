"""Output files of a live input, which cannot be made again, so that they stay however the work ends."""

import io
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass

from h264ec.io.files import PathName, StagedFile, atomic_output, is_streamed, open_staged

PIPE_SECONDS = 1.0
"""A pipe that ends sooner has most likely a file behind it, and its failure should not cost an older output."""


@dataclass
class _Output:
    staged: StagedFile
    file: io.BufferedWriter
    whole_bytes: int = 0


class Recording:
    """Its files are written as `atomic_output` writes them until it `is_kept`. Then they take their names, and stay.

    It is kept from `kept_after` seconds after its first frame on.
    """

    def __init__(self, kept_after: float = 0.0) -> None:
        self.frames = 0
        self.kept_names: list[str] = []
        self.kept_after, self._started = kept_after, 0.0
        self._outputs: list[_Output] = []

    @property
    def is_kept(self) -> bool:
        return self.frames > 0 and time.monotonic() >= self._started + self.kept_after

    def end_frame(self) -> None:
        """Every file is whole here. One whose next write fails is cut back to this length."""
        for output in self._outputs:
            output.file.flush()
            output.whole_bytes = output.file.tell()
        if not self.frames:
            self._started = time.monotonic()
        self.frames += 1
        if self.is_kept:
            for output in self._outputs:
                self._keep(output.staged)

    @contextmanager
    def open(self, name: str) -> Iterator[io.BufferedWriter]:
        with StagedFile(name) as staged, open_staged(staged.path, name) as file:
            self._outputs.append(output := _Output(staged, file))
            try:
                yield file
                file.flush()
            except BaseException:
                if self.is_kept:
                    _end_whole(output)
                    self._keep(staged)
                raise
            finally:
                self._outputs.remove(output)

    def _keep(self, staged: StagedFile) -> None:
        if not staged.is_published:
            staged.publish()
            self.kept_names.append(staged.name)


def open_output(path: PathName, recording: Recording | None) -> AbstractContextManager[io.BufferedWriter]:
    return atomic_output(path) if recording is None or is_streamed(path) else recording.open(os.fspath(path))


def _end_whole(output: _Output) -> None:
    try:
        output.file.flush()
        output.file.raw.write(b"")  # It repeats an earlier failure.
    except OSError:
        with suppress(OSError):
            os.ftruncate(output.file.fileno(), output.whole_bytes)
