"""What Linux, macOS and Windows do differently with signals, pipes, files and shells."""

import io
import os
import selectors
import shlex
import signal
import stat
import sys
from contextlib import suppress
from typing import Any

if sys.platform == "win32":
    from h264ec.common import windows

    HANG_UP = signal.SIGBREAK  # Ctrl-Break, or a console that closes.
else:
    HANG_UP = signal.SIGHUP  # noqa: TID251

# Windows has no poll(), and macOS's does not serve devices and named pipes.
if sys.platform == "linux":
    Selector = selectors.PollSelector  # noqa: TID251
else:
    Selector = selectors.SelectSelector


def is_seekable(file: Any) -> bool:
    """On Windows a pipe claims to be, and ignores each seek."""
    if sys.platform == "win32":
        with suppress(AttributeError, OSError):
            if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
                return False
    return hasattr(file, "seekable") and bool(file.seekable())


def await_readable(pipe: io.FileIO, seconds: float) -> bool:
    """Whether, within that time, a read would no longer wait."""
    if sys.platform == "win32":
        return windows.await_readable(pipe.fileno(), seconds)
    with Selector() as selector:
        selector.register(pipe, selectors.EVENT_READ)
        return bool(selector.select(seconds))


def is_broken_pipe(error: OSError, descriptor: int) -> bool:
    """Whether a write to `descriptor` failed because its reader has gone. Windows calls that an invalid argument."""
    if sys.platform == "win32" and windows.has_lost_reader(error, descriptor):
        return True
    return isinstance(error, BrokenPipeError)


def create_file(path: str) -> int:
    """The descriptor of a new file, which can be renamed while it is open."""
    if sys.platform == "win32":
        return windows.create_file(path)
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)


def shell_word(text: str) -> str:
    """For a command that the user may paste. cmd.exe knows only double quotes."""
    quoted = shlex.quote(text)
    return f'"{text}"' if sys.platform == "win32" and quoted != text else quoted
