"""The live end of a stream: a thread that keeps its sockets empty, and the clock that ends it."""

import queue
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

from h264ec.errors import InputError
from h264ec.io.rtp.packets import Datagram

DEFAULT_TIMEOUT = 10.0
POLL_SECONDS = 0.05  # How soon a thread that waits for a socket notices that it should stop.
_TICK_SECONDS = 0.01  # Well below the default latency, so that a gap is given up on time.
_MAX_QUEUED_PACKETS = 16_384  # These hold the bursts of key frames that come while the decoder is busy.
# After a BYE, packets may straggle (RFC 3550 section 6.2.1). Later ones are those of a sender that has restarted.
_STRAGGLER_SECONDS, _GOODBYE_SECONDS = 0.5, 2.0


class Listener:
    """A thread empties the socket, so that a slow picture does not overflow the kernel's small buffer."""

    def __init__(
        self, receive: Callable[[], Iterable[Datagram]], address: str, timeout: float | None, is_awaited: bool = False
    ) -> None:
        """`receive` returns within POLL_SECONDS, and raises EOFError with the cause if the connection ends.

        With no timeout given, the first datagram may take any time, unless it `is_awaited` at once.
        """
        self.address, self._is_awaited = address, is_awaited
        self.usual_timeout = DEFAULT_TIMEOUT
        """It holds if none is given."""
        self.silence: float | None = None
        """The seconds of it that ended the stream, if that is how it ended."""
        self.hang_up: str | None = None
        """What ended the connection, if the sender had not ended the stream."""
        self._goodbye: float | None = None
        self._end: EOFError | None = None
        self._receive, self._timeout = receive, timeout
        self._queue: queue.Queue[Datagram] = queue.Queue(_MAX_QUEUED_PACKETS)
        self._is_stopping = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._drain, daemon=True)
        self._thread.start()

    @property
    def is_listening(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        """End the stream after the packets already received. Safe in a signal handler or another thread."""
        self._is_stopping = True

    def note_goodbye(self, now: float) -> None:
        self._goodbye = now

    def close(self) -> None:
        self.stop()
        self._thread.join()

    def __iter__(self) -> Iterator[Datagram]:
        """Datagrams, and an empty one at each tick of silence."""
        timeout = self.usual_timeout if self._timeout is None else self._timeout
        patience, last_heard = timeout if self._is_awaited else self._timeout, time.monotonic()
        while self.is_listening or not self._queue.empty():
            try:
                datagram = self._queue.get(timeout=_TICK_SECONDS)
                if not datagram.is_control:
                    patience, last_heard = timeout, datagram.time
                    if self._goodbye is not None and last_heard > self._goodbye + _STRAGGLER_SECONDS:
                        self._goodbye = None
            except queue.Empty:
                datagram = Datagram(b"", time.monotonic())
            if patience and self._goodbye is not None:
                if datagram.time > self._goodbye + min(patience, _GOODBYE_SECONDS):
                    self.stop()
            elif patience and datagram.time > last_heard + patience and not self._is_stopping:
                self.silence = patience
                self.stop()
            yield datagram
        if self._error:
            raise InputError(f"receiving failed: {self._error}") from self._error
        if self._end and self._goodbye is None:
            self.hang_up = str(self._end)
            warnings.warn(f"{self.hang_up} without ending the stream, so the video may be cut short", stacklevel=1)

    def _drain(self) -> None:
        try:
            while not self._is_stopping:
                for datagram in self._receive():
                    with suppress(queue.Full):
                        self._queue.put_nowait(datagram)
        except EOFError as end:
            self._end = end
        except Exception as error:
            self._error = error
