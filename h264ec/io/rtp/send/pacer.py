"""Spreads the packets of a picture over its interval, if it is large or the link is slow."""

import math
import queue
import threading
import time
from collections.abc import Callable

# Linux's stock receive buffer holds about 90 full packets, and those of small devices far fewer.
_BURST_PACKETS, _BURST_BYTES = 16, 24_000
_LONGEST_PAUSE = 0.004  # Seconds: time enough for a receiver to wake and read a burst.
_INTERVAL_SHARE = 0.75  # The rest is for sleeps that overrun.
_PACING_FACTOR = 2.5  # Times the link's limit, so that a picture of the usual size takes part of its interval.


def split_bursts(packets: list[bytes], interval: float, kbps: float | None = None) -> tuple[list[list[bytes]], float]:
    """The bursts, and the seconds between them. `kbps` is the link's limit, if it has one."""
    size, pause = max(min(_BURST_PACKETS, _BURST_BYTES // max(map(len, packets))), 1), _LONGEST_PAUSE
    if kbps:
        each = 8 * sum(map(len, packets)) / len(packets) / (1000 * kbps * _PACING_FACTOR)
        size = min(math.ceil(_LONGEST_PAUSE / each), size)
        pause = size * each
    bursts = [packets[start : start + size] for start in range(0, len(packets), size)]
    return bursts, min(_INTERVAL_SHARE * interval / len(bursts), pause)


class Pacer:
    """A thread takes the pauses, so that they cost the encoder no time."""

    def __init__(self, send: Callable[[bytes], object], interval: float) -> None:
        self._send, self._interval = send, interval
        self._queue: queue.Queue[tuple[list[list[bytes]], float] | None] = queue.Queue(1)
        self._error: OSError | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send_picture(self, packets: list[bytes], kbps: float | None = None) -> None:
        self._raise_error()
        bursts, pause = split_bursts(packets, self._interval, kbps)
        if len(bursts) > 1 or self._queue.unfinished_tasks:
            self._queue.put((bursts, pause))
        else:
            self._send_bursts(bursts, pause)

    def close(self) -> None:
        """Returns when everything has left."""
        self._queue.put(None)
        self._thread.join()
        self._raise_error()

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _run(self) -> None:
        while item := self._queue.get():
            try:
                self._send_bursts(*item)
            except OSError as error:
                self._error = error
            self._queue.task_done()

    def _send_bursts(self, bursts: list[list[bytes]], pause: float) -> None:
        for number, burst in enumerate(bursts):
            if number:
                time.sleep(pause)
            for packet in burst:
                self._send(packet)
