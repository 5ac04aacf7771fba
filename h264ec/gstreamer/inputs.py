"""The decoder element's two kinds of input. Each turns buffers into frames with times, in nanoseconds."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from h264ec.decoder import Decoder
from h264ec.frames.frame import DecodedFrame
from h264ec.io.counters import wrapped_difference
from h264ec.io.feedback import RtpReceiver
from h264ec.io.rtp import rtcp, sdp
from h264ec.io.rtp.packets import HEADER
from h264ec.io.rtp.receive.receiver import DEFAULT_LATENCY
from h264ec.io.rtp.recent import remember
from h264ec.syntax.nal import split_units
from h264ec.syntax.units import CLOCK_RATE, MAX_REORDER, Unit, is_parameter_set

SECOND = 10**9
TICK_SECONDS = 0.005
"""A live input is told the time so often."""
_NOTICING_SECONDS = 0.05  # The loss of a picture's last packet shows only with the next picture.
_KEPT_SETS, _KEPT_ARRIVALS = 64, 1024
_TIMESTAMP = slice(4, 8)  # Of an RTP header.
_TRANSITS = 30  # The quickest of so many pictures ties the sender's clock to ours.

Timed = list[tuple[DecodedFrame, int | None]]


class CodedInput:
    """Annex B. `alignment` is that of the caps; with None, a buffer is any part of the stream."""

    def __init__(self, alignment: str | None, is_live: bool, options: dict[str, Any]) -> None:
        self.held_pictures = 0
        """The most that have waited for their frames, at the end of a buffer."""
        self._alignment, self._options = alignment, {"live": is_live, **options}
        self._sets: dict[bytes, None] = {}
        self.restart()

    def restart(self) -> None:
        """The parameter sets stay, since they need not come again after a seek."""
        self._decoder, self._has_started = Decoder(**self._options), False
        self._awaited: deque[int] = deque(maxlen=MAX_REORDER)
        for unit in self._sets:
            self._decoder.feed_unit(unit)

    def push(self, data: bytes, time: int | None, follows_gap: bool) -> Timed:
        is_gap, self._has_started = follows_gap and self._has_started, True
        if self._alignment is None:
            return self._timed(self._decoder.feed(data))
        parts, units = split_units(data), []
        for number, part in enumerate(parts, 1):
            if is_parameter_set(part):
                remember(self._sets, part, None, _KEPT_SETS)
            is_last, lost = number == len(parts) and self._alignment == "au", 1 if is_gap and number == 1 else None
            units.append(Unit(part, time, ends_picture=is_last, packets_lost=lost))
        if time is not None and time not in self._awaited:
            self._awaited.append(time)
        timed = self._timed(self._decoder.decode_units(units, final=False))
        if any(frame.coded_bytes for frame, _ in timed):
            self.held_pictures = max(self.held_pictures, len(self._awaited))
        return timed

    def drain(self) -> Timed:
        return self._timed(self._decoder.flush())

    def _timed(self, frames: Iterable[DecodedFrame]) -> Timed:
        timed = [(frame, frame.timestamp) for frame in frames]
        if (shown := max((time for _, time in timed if time is not None), default=None)) is not None:
            self._awaited = deque((time for time in self._awaited if time > shown), MAX_REORDER)
        return timed


class RtpInput:
    """A frame's time follows the sender's clock, so that the link's jitter is not in it."""

    def __init__(self, latency: float | None, steady: float | None, options: dict[str, Any]) -> None:
        wait = (DEFAULT_LATENCY if latency is None else latency) + _NOTICING_SECONDS
        self.latency = round(SECOND * (wait if steady is None else 2 * TICK_SECONDS))
        self._latency, self._steady, self._options = latency, steady, options
        self._sets: tuple[bytes, ...] = ()
        self.restart()

    def restart(self) -> None:
        self.receiver = RtpReceiver(self._latency, steady=self._steady, **self._options)
        self._arrivals: dict[int, int] = {}  # By the timestamp as it was sent.
        self._transits: deque[int] = deque(maxlen=_TRANSITS)
        self._now, self._last_stamp = 0, b""
        self.receiver.add_parameter_sets(self._sets)

    def announce(self, sprop_parameter_sets: str) -> None:
        self._sets = sdp.usable_parameter_sets(sprop_parameter_sets)
        self.receiver.add_parameter_sets(self._sets)

    def push(self, data: bytes, time: int | None, now: int | None) -> Timed:
        """`time` is the buffer's, and `now` that of a live pipeline's clock. With no data, only time has passed."""
        if data[_TIMESTAMP] != self._last_stamp and len(data) >= HEADER.size and not rtcp.is_rtcp(data):
            time = self._note_picture(data[_TIMESTAMP], now if time is None else time)
        now = time if now is None else now
        if now is not None and now > self._now:
            self._now = now
        due = None if self._steady is None else self.receiver.next_frame_time
        frames = self.receiver.feed(data, self._now / SECOND)
        if self._steady is not None:
            return [(frame, max(round(SECOND * (due or 0)), self._now - self.latency, 0)) for frame in frames]
        return [(frame, self._time_of(frame)) for frame in frames] if frames else []

    def drain(self) -> Timed:
        return [(frame, self._time_of(frame) if self._steady is None else None) for frame in self.receiver.flush()]

    def _note_picture(self, stamp: bytes, time: int | None) -> int:
        timestamp, last = int.from_bytes(stamp), int.from_bytes(self._last_stamp)
        if time is None:  # Then the sender's clock is the only one.
            passed = wrapped_difference(timestamp, last, 32) * SECOND // CLOCK_RATE
            time = self._arrivals[last] + passed if self._last_stamp else 0
        remember(self._arrivals, timestamp, self._arrivals.get(timestamp, time), _KEPT_ARRIVALS)
        self._last_stamp = stamp
        return time

    def _time_of(self, frame: DecodedFrame) -> int | None:
        if frame.timestamp is None:
            return None
        sent = frame.timestamp * SECOND // CLOCK_RATE
        if frame.coded_bytes or not self._transits:
            transit = self._arrivals.get(frame.timestamp % 2**32, self._now) - sent
            if transit > min(self._transits, default=transit) + SECOND:
                self._transits.clear()
            self._transits.append(transit)
        return max(sent + min(self._transits), 0)
