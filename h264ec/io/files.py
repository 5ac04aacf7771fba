"""Opens files, pipes and `-` so that no input is overwritten and no output is left half written."""

import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import Any, Self, TextIO

from h264ec.common.passwords import hide_password
from h264ec.common.system import await_readable, create_file, is_broken_pipe, is_seekable
from h264ec.errors import InputError, OptionError, UnsupportedError
from h264ec.io.sources import files_behind

PathName = str | os.PathLike[str]
STANDARD_STREAM = "-"
_DESCRIPTOR_PATH = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/[^/]+/fd/\d+")
_POLL_SECONDS = 0.05  # How soon a read that waits for a pipe notices that it should stop.


def suffix_of(path: PathName) -> str:
    return os.path.splitext(path)[1].lower()


def is_url(path: PathName) -> bool:
    return isinstance(path, str) and re.match(r"[A-Za-z][A-Za-z0-9+]*://", path) is not None


def input_name(path: PathName) -> str:
    return "standard input" if path == STANDARD_STREAM else hide_password(os.fspath(path))


def is_pipe(path: PathName) -> bool:
    """Whether an input is a pipe, a socket or a device."""
    with suppress(OSError):
        return not stat.S_ISREG(os.stat(0 if path == STANDARD_STREAM else path).st_mode)
    return False


def open_input(path: PathName) -> io.BufferedReader:
    if path == STANDARD_STREAM and os.isatty(0):
        raise OptionError("'-' reads standard input, which is a terminal; pipe the data in or name a file")
    file = io.FileIO(0, closefd=False) if path == STANDARD_STREAM else io.FileIO(os.fspath(path))
    return io.BufferedReader(file if is_seekable(file) else _Pipe(file))


def end_input(file: io.BufferedReader) -> None:
    """Makes a pipe from `open_input` end after what has been read. Safe in a signal handler or another thread."""
    if isinstance(file.raw, _Pipe):
        file.raw.is_ended = True


@contextmanager
def naming(path: PathName) -> Iterator[None]:
    """Puts the input's name before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        if path and not isinstance(error, UnsupportedError):
            error.args = (f"{input_name(path)}: {error}",)
        raise


def standard_output() -> TextIO:
    if sys.stdout is None:
        raise OptionError("standard output is closed")
    return sys.stdout


def remaining_bytes(file: io.BufferedReader) -> int | None:
    """How much is left to read; None for a pipe or a device."""
    if not file.seekable():
        return None
    status = os.fstat(file.fileno())
    return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else None


def peek(file: io.BufferedReader, count: int) -> tuple[bytes, io.BufferedReader]:
    """The next `count` bytes, and a file that starts with them. A pipe's own `peek` may give fewer."""
    head = file.read(count)
    return head, unread(file, head)


def unread(file: io.BufferedReader, data: bytes) -> io.BufferedReader:
    """A file that gives `data`, which was just read from `file`, again."""
    if not file.seekable():
        return io.BufferedReader(_Replay(data, file))
    file.seek(-len(data), os.SEEK_CUR)
    return file


def is_streamed(path: PathName) -> bool:
    """Whether an output is `-`, a pipe or a device."""
    name = os.fspath(path)
    is_special = os.path.exists(name) and not os.path.isfile(name)
    return name == STANDARD_STREAM or is_special or _DESCRIPTOR_PATH.fullmatch(name) is not None


@contextmanager
def atomic_output(path: PathName) -> Iterator[io.BufferedWriter]:
    """A binary file that takes its name only when the block ends without an error.

    `-`, pipes and devices are written as the data comes.
    """
    name = os.fspath(path)
    if name == STANDARD_STREAM:
        if os.isatty(1):
            raise OptionError("'-' writes to standard output, which is a terminal; pipe it on or name a file")
        standard_output().flush()
        with _writer(os.dup(1), "standard output") as file:
            yield file
    elif is_streamed(name):
        with _writer(os.open(name, os.O_WRONLY | os.O_APPEND), name) as file:
            yield file
    else:
        with staged_path(name) as temporary, open_staged(temporary, name) as file:
            yield file


class StagedFile:
    """A hidden `path` that is renamed to `name` when the block succeeds, and removed when it fails."""

    def __init__(self, name: str) -> None:
        if not os.path.basename(name):
            raise OptionError(f"the output '{name}' has no file name")
        self.name, self.is_published, self._target = name, False, os.path.realpath(name)
        if os.path.exists(self._target) and not os.access(self._target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
        self.path = os.path.join(os.path.dirname(self._target), f".h264ec-{os.urandom(6).hex()}.part")

    def publish(self) -> None:
        """Renames it now, so that it stays however the block ends."""
        with _blaming(self.name):
            if os.path.exists(self._target):
                os.chmod(self.path, stat.S_IMODE(os.stat(self._target).st_mode))
            os.replace(self.path, self._target)
        self.is_published = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, _traceback: TracebackType | None) -> None:
        try:
            if error is None and not self.is_published:
                self.publish()
            elif isinstance(error, BrokenPipeError) and not self.is_published:
                error.add_note(f"{self.name} was not written")
        finally:
            with suppress(OSError):
                os.unlink(self.path)


@contextmanager
def staged_path(name: str) -> Iterator[str]:
    with StagedFile(name) as staged:
        yield staged.path


@contextmanager
def open_staged(temporary: str, name: str) -> Iterator[io.BufferedWriter]:
    with _blaming(name):
        descriptor = create_file(temporary)
    with _writer(descriptor, name) as file:
        yield file


class ProtectedFiles:
    """Files that no output may be, under any name. None stands for an unused option."""

    def __init__(self, paths: Iterable[PathName | None]) -> None:
        if isinstance(paths, str):
            raise OptionError(f"a list of paths is needed, not the one name {paths!r}")
        names = (name for path in paths if path is not None for name in files_behind(os.fspath(path)))
        self._names = {identity: name for name in names if (identity := _identity(name, 0)) is not None}

    def refuse(self, output: PathName) -> None:
        if (name := self._names.get(_identity(output, 1))) is not None:
            shown = hide_password(os.fspath(output))
            raise OptionError(f"the output {shown} is the input {input_name(name)}, which it would overwrite")


def check_distinct(inputs: Iterable[PathName | None], outputs: Iterable[PathName | None]) -> None:
    """Refuse an output that is an input or another output, under any name. None stands for an unused option."""
    read = ProtectedFiles(inputs)
    written: dict[object, PathName] = {}
    for path in outputs:
        if path is None or (identity := _identity(path, 1)) is None:
            continue
        read.refuse(path)
        name = hide_password(os.fspath(path))
        if identity in written:
            raise OptionError(f"the outputs {written[identity]} and {name} are the same file")
        written[identity] = name


def _identity(path: PathName, standard_descriptor: int) -> object:
    """What all names of a file have in common; None for a device such as /dev/null, which can be shared."""
    try:
        status = os.stat(standard_descriptor if path == STANDARD_STREAM else path)
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    if stat.S_ISSOCK(status.st_mode):
        return status.st_ino, standard_descriptor  # Its two directions are independent.
    if stat.S_ISREG(status.st_mode) and not status.st_ino:  # Some of Windows's network drives number no file.
        return os.path.normcase(os.path.realpath(path))
    return None if stat.S_ISCHR(status.st_mode) or not status.st_ino else (status.st_dev, status.st_ino, None)


@contextmanager
def _writer(descriptor: int, name: str) -> Iterator[io.BufferedWriter]:
    raw = _NamedOutput(descriptor, "w")
    raw.name = name
    file: io.BufferedWriter = io.BufferedWriter(raw)
    try:
        yield file
        file.close()
    finally:
        raw.close()  # After a failure, flushing could block on a pipe or hide the first error.


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, name) from None


class _NamedOutput(io.FileIO):
    """Says which output it was when the disk fills. It then takes no more, which would stand after a hole."""

    _failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        if self._failure:
            raise self._failure
        try:
            return super().write(data)
        except OSError as error:
            is_broken = is_broken_pipe(error, self.fileno())
            self._failure = BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) if is_broken else error
            self._failure.filename = self.name
        raise self._failure

    def seekable(self) -> bool:
        return is_seekable(super())


class _Pipe(io.RawIOBase):
    """It can be ended while a read of it waits."""

    def __init__(self, file: io.FileIO) -> None:
        self.is_ended, self._file = False, file

    def readable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._file.fileno()

    def readinto(self, buffer: Any, /) -> int:
        while not self.is_ended:
            if await_readable(self._file, _POLL_SECONDS):
                return self._file.readinto(buffer)
        return 0

    def close(self) -> None:
        self._file.close()
        super().close()


class _Replay(io.RawIOBase):
    """Bytes already taken from a pipe, then the rest of it."""

    def __init__(self, head: bytes, file: io.BufferedReader) -> None:
        self._head, self._file = head, file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        # Not readinto1, which waits for more even when it has buffered bytes to give.
        data = self._head[: len(buffer)] or self._file.read1(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)
