"""The run of a command whose input may be live: signals end the input, the outputs stay, and it says why it ended."""

from __future__ import annotations

import signal
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

from h264ec.cli.console import describe_error, plural, say
from h264ec.common.system import HANG_UP
from h264ec.io.recording import PIPE_SECONDS, Recording

if TYPE_CHECKING:
    from h264ec.cli.watch import Ends

T = TypeVar("T")
# A closing terminal and `timeout` each send their signal twice.
_ECHO_SECONDS = 0.5


class Session:
    """Enter it before the input and the outputs, so that it speaks when they are closed."""

    def __init__(self) -> None:
        self.recording: Recording | None = None
        self.watched: Ends | None = None
        self.is_stopped = False
        self.status = 0
        """The exit status, if no error comes."""
        self._reason: Callable[[], str | None] = lambda: None
        self._own_reason: str | None = None
        self._is_live = False

    @contextmanager
    def following(
        self, stop: Callable[[], None], is_live: bool, reason: Callable[[], str | None] = lambda: None
    ) -> Iterator[None]:
        """For an input that `is_live`, or a pipe, which may be. `reason` tells why the input ended by itself.

        The first signal calls `stop`, and a later one aborts.
        """
        self.recording = recording = Recording(0 if is_live else PIPE_SECONDS)
        self._is_live, self._reason = is_live, reason
        numbers = [signal.SIGTERM, signal.SIGINT, HANG_UP]
        previous: dict[int, Any] = {number: signal.getsignal(number) for number in numbers}
        stopped_at = 0.0

        def handle(number: int, frame: object) -> None:
            nonlocal stopped_at
            if not self.is_stopped and (is_live or recording.is_kept):
                self.is_stopped, stopped_at = True, time.monotonic()
                self.end("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)
                self.status = 0 if is_live else 128 + number
                stop()
            elif time.monotonic() > stopped_at + _ECHO_SECONDS and callable(previous[number]):
                previous[number](number, frame)

        with suppress(ValueError):  # Only the main thread may set handlers.
            for number in numbers:
                # `nohup` means it. A shell ignores SIGINT for every job in the background.
                if previous[number] != signal.SIG_IGN or (is_live and number != HANG_UP):
                    signal.signal(number, handle)
        try:
            yield
        finally:
            with suppress(ValueError):
                for each, handler in previous.items():
                    signal.signal(each, handler)

    def first(self, count: int | None, items: Iterable[T], option: str = "--frames") -> Iterator[T]:
        for number, item in enumerate(islice(items, count), 1):
            if number == count:
                self.end(f"{option} {count}")
            yield item

    def end_frame(self) -> None:
        if self.recording:
            self.recording.end_frame()

    def end(self, reason: str) -> None:
        self._own_reason = self._own_reason or reason

    def why_ended(self, error: BaseException | None) -> str:
        if isinstance(error, BrokenPipeError):
            return "the reader of a pipe closed it"
        if isinstance(error, Exception):
            return f"error: {describe_error(error)}"
        return "interrupted" if error else self._own_reason or self._reason() or "the input ended"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, _traceback: object) -> None:
        recording = self.recording
        if recording is None or not (self._is_live or self.is_stopped or (error and recording.kept_names)):
            return
        # `main` tells of an error itself.
        is_error = isinstance(error, Exception) and not isinstance(error, BrokenPipeError)
        if is_error and not recording.kept_names:
            if reason := self._own_reason or self._reason():
                say(f"ended: {reason}")
            return
        kept = f"; kept {' and '.join(sorted(recording.kept_names))}, after {plural(recording.frames, 'frame')}"
        say(f"ended: {'an error' if is_error else self.why_ended(error)}{kept * bool(recording.kept_names)}")
