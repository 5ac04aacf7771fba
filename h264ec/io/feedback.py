"""RTP with feedback for a transport of the caller's own: datagrams in and out, and no socket."""

import math
from typing import Any

from h264ec.common.validation import as_bytes, real_number
from h264ec.decoder import Decoder
from h264ec.frames.frame import DecodedFrame
from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.receive.flows import FlowSelector
from h264ec.io.rtp.receive.receiver import DEFAULT_LATENCY, Receiver
from h264ec.io.rtp.receive.reorder import RtpStatistics
from h264ec.io.rtp.receive.requests import Requests
from h264ec.io.rtp.send.source import FeedbackStatistics, RtpSender, or_clock
from h264ec.syntax.units import Unit

__all__ = ["FeedbackStatistics", "RtpReceiver", "RtpSender"]


class RtpReceiver:
    """Decodes RTP, and says what to tell the sender. `latency` is that of `open_stream`, and the rest `Decoder`'s.

    `now` is in seconds on any one clock, by default `time.monotonic`.
    """

    def __init__(self, latency: float | None = None, **options: Any) -> None:
        self._decoder, self._requests = Decoder(**{"live": True, "late_units": True, **options}), Requests()
        wait = DEFAULT_LATENCY if latency is None else _checked_latency(latency)
        self._receiver = Receiver(FlowSelector(), wait, self._decoder.limits.max_unit_bytes)
        self._receiver.give_feedback(self._requests, may_wait_longer=latency is None)
        self._receiver.keep_time()

    @property
    def packets(self) -> RtpStatistics:
        return self._receiver.statistics

    def feed(self, datagram: bytes = b"", now: float | None = None) -> list[DecodedFrame]:
        """Takes RTP or RTCP. In a silence, call it with none every 10 ms or so, so that frames come on time."""
        return self._decode(self._receiver.push(Datagram(as_bytes(datagram), or_clock(now))))

    def feedback(self, now: float | None = None) -> bytes | None:
        """The RTCP to send back, if any is due. Call it after each `feed`."""
        return self._requests.due(or_clock(now))

    def flush(self) -> list[DecodedFrame]:
        """Ends the stream."""
        return self._decode(self._receiver.finish()) + self._decoder.flush()

    def _decode(self, units: list[Unit]) -> list[DecodedFrame]:
        frames = list(self._decoder.decode_units(units, final=False)) if units else []
        for frame in frames:
            self._receiver.note_frame(bool(frame.causes))
        return frames


def _checked_latency(latency: float) -> float:
    return latency if latency == math.inf else real_number("latency", latency, 0)
