"""Messages and progress bars, all on standard error."""

import os
import shutil
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TypeVar

from h264ec.common.passwords import hide_passwords
from h264ec.errors import H264Error

T = TypeVar("T")
_QUIET_SECONDS = 0.5  # A shorter job would only flash its progress bar.
_has_status_line = threading.Event()


def say(message: str) -> None:
    if sys.stderr is None:
        return
    clear_line = _clear_line() if sys.stderr.isatty() else ""  # A progress bar may be standing there.
    with suppress(OSError):
        print(clear_line + hide_passwords(message, sys.argv), file=sys.stderr, flush=True)


def _clear_line() -> str:
    if sys.platform == "win32":  # Its older console shows escape codes as text.
        with suppress(OSError):
            return "\r" + " " * (os.get_terminal_size(sys.stderr.fileno()).columns - 1) + "\r"
        return ""
    return "\r\x1b[K"


def describe_error(error: Exception) -> str:
    if isinstance(error, H264Error):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename is not None else error.strerror or str(error)
    return f"internal error, please report it ({type(error).__name__}: {error}); H264EC_TRACEBACK=1 shows where"


def warn_of_other_tracks(tracks: Sequence[str]) -> None:
    if tracks:
        warnings.warn(f"only the video is written, so this is left out: {', '.join(tracks)}", stacklevel=1)


def progress(items: Iterable[T], total: int | None = None, unit: str = "frames") -> Iterator[T]:
    """Iterate, with a bar once the work has proved long, if standard error is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty() or _has_status_line.is_set():
        return iter(items)
    from tqdm import tqdm

    return iter(tqdm(items, total=total, unit=f" {unit}", delay=_QUIET_SECONDS, leave=False, dynamic_ncols=True))


@contextmanager
def status_line() -> Iterator[Callable[[str], None]]:
    """Yields what shows a status. On a terminal each takes the place of the last, and of a progress bar."""

    def show(text: str) -> None:
        if sys.stderr is None or not sys.stderr.isatty():
            say(text)
            return
        with suppress(OSError):
            print(_clear_line() + text[: shutil.get_terminal_size().columns - 1], end="", file=sys.stderr, flush=True)

    _has_status_line.set()
    try:
        yield show
    finally:
        _has_status_line.clear()


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
