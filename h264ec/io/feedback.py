"""RTP with feedback for a transport of the caller's own: datagrams in and out, and no socket."""

import math
from collections.abc import Iterable
from typing import Any

from h264ec.common.validation import as_bytes, real_number
from h264ec.decoder import Decoder
from h264ec.frames.frame import DecodedFrame
from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.receive.figures import ReceiverFigures
from h264ec.io.rtp.receive.flows import FlowSelector
from h264ec.io.rtp.receive.receiver import DEFAULT_LATENCY, Receiver
from h264ec.io.rtp.receive.reorder import RtpStatistics
from h264ec.io.rtp.receive.requests import Requests
from h264ec.io.rtp.receive.screen import Screen
from h264ec.io.rtp.receive.stand_in import StandInFrame
from h264ec.io.rtp.send.source import FeedbackStatistics, RtpSender, SenderFigures, or_clock
from h264ec.syntax.units import Unit

__all__ = ["FeedbackStatistics", "ReceiverFigures", "RtpReceiver", "RtpSender", "SenderFigures", "StandInFrame"]


class RtpReceiver:
    """Decodes RTP, and says what to tell the sender. `latency` is that of `open_stream`, and the rest `Decoder`'s.

    With `steady`, the most seconds to wait for jitter, `feed` gives one frame in each picture period, in a silence too.
    `now` is in seconds on any one clock, by default `time.monotonic`.
    """

    def __init__(self, latency: float | None = None, *, steady: float | None = None, **options: Any) -> None:
        self._screen, self._now = None if steady is None else Screen(steady), 0.0
        self._decoder, self._requests = Decoder(**{"live": True, "late_units": True, **options}), Requests()
        wait = DEFAULT_LATENCY if latency is None else _checked_latency(latency)
        self._receiver = Receiver(FlowSelector(), wait, self._decoder.limits.max_unit_bytes)
        self._receiver.give_feedback(self._requests, may_wait_longer=latency is None)
        self._receiver.keep_time()
        self._announced: list[Unit] = []

    @property
    def packets(self) -> RtpStatistics:
        return self._receiver.statistics

    @property
    def next_frame_time(self) -> float | None:
        """When a steady screen's next frame is due; None until it has had one."""
        return self._screen.next_time if self._screen and self._screen.next_time < math.inf else None

    def add_parameter_sets(self, units: Iterable[bytes]) -> None:
        """Takes SPS and PPS units that came beside the stream, as in an SDP."""
        self._announced += self._receiver.announce(tuple(map(as_bytes, units)))

    def feed(self, datagram: bytes = b"", now: float | None = None) -> list[DecodedFrame]:
        """Takes RTP or RTCP. In a silence, call it with none every 10 ms or so, so that frames come on time."""
        now = self._now = or_clock(now)
        frames = self._decode(self._receiver.push(Datagram(as_bytes(datagram), now)))
        if self._screen:
            for frame in frames:
                self._screen.put(frame, now)
            frames = [shown] if (shown := self._screen.take(now)) else []
        return self._counted(frames)

    def figures(self, now: float | None = None) -> ReceiverFigures:
        return self._receiver.meter.figures(or_clock(now))

    def feedback(self, now: float | None = None) -> bytes | None:
        """The RTCP to send back, if any is due. Call it after each `feed`."""
        return self._requests.due(or_clock(now))

    def flush(self) -> list[DecodedFrame]:
        """Ends the stream."""
        frames = self._decode(self._receiver.finish()) + self._decoder.flush()
        return self._counted((self._screen.flush() if self._screen else []) + frames)

    def _counted(self, frames: list[DecodedFrame]) -> list[DecodedFrame]:
        for frame in frames:
            self._receiver.meter.add_frame(self._now, frame)
        return frames

    def _decode(self, units: list[Unit]) -> list[DecodedFrame]:
        units, self._announced = self._announced + units, []
        frames = list(self._decoder.decode_units(units, final=False)) if units else []
        for frame in frames:
            self._receiver.note_frame(bool(frame.causes))
        return frames


def _checked_latency(latency: float) -> float:
    return latency if latency == math.inf else real_number("latency", latency, 0)
