"""One run of the decoder under test."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from h264ec.errors import InputError, OptionError

_MOST_MESSAGE_BYTES = 1 << 16


class Run(NamedTuple):
    status: int | None
    """Negative for a signal, and None if it was stopped for taking too long."""
    output: bytes
    messages: str
    """The end of its standard error."""


class Command:
    def __init__(self, command: str | Sequence[str | os.PathLike[str]], timeout: float) -> None:
        try:
            self._words = _split(command) if isinstance(command, str) else [os.fspath(word) for word in command]
        except ValueError as error:
            raise OptionError(f"cannot split the decoder's command into words: {error}") from error
        if not self._words:
            raise OptionError("the decoder's command is empty")
        self.timeout = timeout

    def __str__(self) -> str:
        return shlex.join(self._words)

    def run(self, data: bytes, most_bytes: int) -> Run:
        """Reads no more than `most_bytes` of its frames."""
        with tempfile.TemporaryDirectory(prefix="h264ec-", ignore_cleanup_errors=True) as folder:
            stream, frames, printed, messages = (Path(folder, name) for name in ("in.264", "out.yuv", "out", "err"))
            stream.write_bytes(data)
            words = [word.replace("{input}", str(stream)).replace("{output}", str(frames)) for word in self._words]
            status = self._wait_for(words, Path(os.devnull) if self._has("{input}") else stream, printed, messages)
            output = _read(frames if self._has("{output}") else printed, 0, most_bytes)
            end = _read(messages, max(messages.stat().st_size - _MOST_MESSAGE_BYTES, 0), _MOST_MESSAGE_BYTES)
        return Run(status, output, end.decode(errors="replace"))

    def _has(self, placeholder: str) -> bool:
        return any(placeholder in word for word in self._words)

    def _wait_for(self, words: list[str], stdin: Path, stdout: Path, stderr: Path) -> int | None:
        with stdin.open("rb") as source, stdout.open("wb") as out, stderr.open("wb") as err:
            try:
                process = subprocess.Popen(words, stdin=source, stdout=out, stderr=err, start_new_session=True)
            except OSError as error:
                raise InputError(f"cannot run the decoder {words[0]}: {error.strerror}") from error
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.returncode is None:
                _kill(process)


def _split(command: str) -> list[str]:
    """Backslashes part the folders of a Windows path."""
    return shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)  # The group, since the command may be a script.
    process.wait()


def _read(path: Path, start: int, size: int) -> bytes:
    with suppress(FileNotFoundError), path.open("rb") as file:
        file.seek(start)
        return file.read(size)
    return b""
