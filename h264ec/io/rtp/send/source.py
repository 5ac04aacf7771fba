"""The sending end of RTP and RTCP, for any transport."""

from __future__ import annotations

import math
import os
import threading
import time
from dataclasses import dataclass
from typing import NamedTuple

from h264ec.common.validation import as_bytes, real_number, whole_number
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.meter import Meter
from h264ec.io.rtp.packets import HEADER, Packet
from h264ec.io.rtp.payload import packetise
from h264ec.io.rtp.send.congestion import CongestionControl
from h264ec.io.rtp.send.history import PacketHistory
from h264ec.io.rtp.send.path import Observation, PathMonitor
from h264ec.io.rtp.send.retuning import Retuner, Tunable
from h264ec.io.rtp.send.steering import SILENCE_SECONDS, Steering
from h264ec.syntax.units import CLOCK_RATE, units_of

PAYLOAD_TYPE = 96
_LEAST_PACKET_BYTES, _MOST_PACKET_BYTES = 32, 65_507
_REPORT_SECONDS = 1.0
_NTP_EPOCH = 2_208_988_800  # Seconds from 1900 to 1970.
_LONGEST_TRIP = 10.0  # Seconds. A longer one comes of a report that quotes none of ours.
_LEAST_RESEND_PAUSE = 0.03  # Seconds. It outlasts the echoes of a NACK.
_LONGEST_RESEND_QUEUE = 0.2  # Seconds. Behind a longer queue, a resend is late and pushes another packet out.
_LONGEST_RESEND_BURST = 0.05  # Seconds of a limited link's time, for one NACK.
_ANSWER_SECONDS = 2.0  # A receiver that has been silent for longer cannot be relied on to ask for a key frame.


@dataclass
class FeedbackStatistics:
    reports: int = 0
    loss_rate: float = 0.0
    """In the last report. A packet that was sent again and arrived is not lost."""
    round_trip: float | None = None
    """In seconds."""
    resent: int = 0
    key_frames: int = 0
    """Coded on request."""


class SenderFigures(NamedTuple):
    """Rates and shares are those of the last second, and None where nothing is known."""

    kbps: float
    """With resends, and the headers of RTP, UDP and IP."""
    limit_kbps: float | None
    target_kbps: float | None
    """What that leaves for the video alone."""
    loss: float | None
    """Before resends, if the receiver gives arrival times."""
    repair_share: float | None
    resent: int
    """Packets so far."""
    round_trip: float | None
    delay: float | None
    """The seconds of the queue on the path."""


class RtpSender:
    """Makes packets and answers feedback. It opens no socket, and serves any thread.

    `now` is in seconds on any one clock, by default `time.monotonic`.
    """

    def __init__(self, packet_bytes: int = 1400) -> None:
        self.statistics = FeedbackStatistics()
        self._payload_bytes = (
            whole_number("packet_bytes", packet_bytes, _LEAST_PACKET_BYTES, _MOST_PACKET_BYTES) - HEADER.size
        )
        self._author, self._history, self._steering = rtcp.Author(), PacketHistory(), Steering()
        self._retuner, self._meter = Retuner(), Meter()
        self._path, self._congestion = PathMonitor(), CongestionControl()
        self._last_arrivals = self._last_request = -math.inf
        self._last_observation = math.inf
        self._lock = threading.Lock()
        # RFC 3550 asks for random starting values.
        self._sequence, self._first_timestamp = (int.from_bytes(os.urandom(4)) for _ in range(2))
        self._packet_count = self._byte_count = 0
        self._unreported_bytes = self._unreported_resends = 0
        self._last_picture: tuple[int, float] | None = None
        self._last_report = -math.inf
        self._ntp_offset: float | None = None
        self._last_intra_request: rtcp.IntraRequest | None = None

    def packets(self, access_unit: bytes, timestamp: int, now: float | None = None) -> list[bytes]:
        """The packets of one picture's Annex B bytes. `timestamp` counts at 90 kHz."""
        return self.packets_of_units(units_of(access_unit), timestamp, now)

    def packets_of_units(self, units: list[bytes], timestamp: int, now: float | None = None) -> list[bytes]:
        now, timestamp = or_clock(now), self._first_timestamp + round(real_number("timestamp", timestamp))
        units = [as_bytes(unit) for unit in units]
        payloads, packets = list(packetise(units, self._payload_bytes)), []
        with self._lock:
            for number, payload in enumerate(payloads, 1):
                is_last = number == len(payloads)
                data = Packet(self._sequence, timestamp, is_last, payload, PAYLOAD_TYPE, self._author.ssrc).to_bytes()
                self._history.add(self._sequence, data, now)
                self._path.note_sent(self._sequence, len(data), now)
                packets.append(data)
                self._sequence, self._packet_count = self._sequence + 1, self._packet_count + 1
                self._byte_count += len(payload)
                self._unreported_bytes += len(data)
            self._last_picture = timestamp, now
            self._meter.add_units(now, units)
            self._note_wire(packets, now)
        return packets

    def report(self, now: float | None = None) -> bytes | None:
        """A sender report, when one is due. The receiver's answers to them give the round trip."""
        now = or_clock(now)
        with self._lock:
            if self._last_picture is None or now < self._last_report + _REPORT_SECONDS:
                return None
            self._last_report = now
            return self._author.compound([self._sender_report(now)])

    def goodbye(self, now: float | None = None) -> bytes | None:
        """The BYE that ends the stream, unless nothing was sent (RFC 3550 section 6.3.7)."""
        with self._lock:
            if self._last_picture is None:
                return None
            return self._author.compound([self._sender_report(or_clock(now)), rtcp.Goodbye(self._author.ssrc)])

    def is_feedback(self, data: bytes) -> bool:
        """Whether a datagram is RTCP about this stream."""
        return bool(self._messages(data))

    def take_feedback(self, data: bytes, now: float | None = None) -> list[bytes]:
        """Takes RTCP from the receiver, and returns the packets to send again. Anything else is ignored."""
        now, resends = or_clock(now), []
        with self._lock:
            for message in self._messages(data):
                if isinstance(message, rtcp.Reception):
                    self._take_reception(message, now)
                    continue
                self._last_request = now
                if isinstance(message, rtcp.Arrivals):
                    self._last_arrivals = now
                    self._observe(self._path.take_arrivals(message, now), now)
                elif isinstance(message, rtcp.Nack):
                    resends += self._resends(message, now)
                elif isinstance(message, rtcp.IntraRequest):
                    self._steering.wants_key_frame |= message != self._last_intra_request
                    self._last_intra_request = message
                else:
                    self._steering.wants_key_frame = True
        return resends

    def steer(self, encoder: Tunable, now: float | None = None) -> bool:
        """Sets the encoder's loss rate and bitrate from the feedback. Returns `keyframe` for its next frame.

        That is true on request, and when the encoder's refresh is due while no receiver is heard that could ask.
        """
        now = or_clock(now)
        with self._lock:
            target = self._steering.target(self._retuner.own_rates(encoder), now)
            self._congestion.ceiling = target.bitrate and 1000 * target.bitrate
            if target.bitrate and (most := self._most_bitrate(now)) and most < target.bitrate:
                target = target._replace(bitrate=most, is_measured=True, is_limited=True)
            self._retuner.apply(target, encoder)
            is_key = self._steering.take_key_frame_request(now)
            self.statistics.key_frames += is_key and hasattr(encoder, "bitrate")  # A protector codes none.
            is_one_way = now > self._last_request + _ANSWER_SECONDS
        return is_key or (is_one_way and bool(getattr(encoder, "is_refresh_due", False)))

    def target_bitrate(self, now: float | None = None) -> float | None:
        """The kbit/s left for another encoder, beside headers, resends and repair data. None if there is no limit."""
        now = or_clock(now)
        with self._lock:
            most = self._most_bitrate(now)
        return most and most * (1 - (self._meter.repair_share(now) or 0))

    def wire_limit(self, now: float | None = None) -> float | None:
        """The kbit/s of all that is sent, with the headers of RTP, UDP and IP, for pacing."""
        with self._lock:
            return self._wire_limit(or_clock(now))

    def figures(self, now: float | None = None) -> SenderFigures:
        now, meter, statistics = or_clock(now), self._meter, self.statistics
        with self._lock:
            limit, loss = self._wire_limit(now), meter.share("lost", "reported", now)
            queue = None if loss is None else self._congestion.queue
        rates, share = (meter.kbps(now), limit, self.target_bitrate(now)), meter.repair_share(now)
        return SenderFigures(*rates, loss, share, statistics.resent, statistics.round_trip, queue)

    def _wire_limit(self, now: float) -> float | None:
        if now > self._last_observation + SILENCE_SECONDS:
            self._congestion, self._last_observation = CongestionControl(), math.inf
        return self._congestion.limit and self._congestion.limit / 1000

    def _most_bitrate(self, now: float) -> float | None:
        limit = self._wire_limit(now)
        return limit and limit * (self._meter.share("unit_bytes", "wire_bytes", now) or 1)

    def _note_wire(self, packets: list[bytes], now: float) -> None:
        for packet in packets:
            self._meter.add_datagram(now, packet)

    def _observe(self, seen: Observation | None, now: float) -> None:
        if seen:
            self._last_observation = now
            self._meter.add(now, reported=seen.packets, lost=seen.lost)
            if self._congestion.update(seen, now):
                self._path.forget_least_delay()

    def _messages(self, data: bytes) -> list[rtcp.Message]:
        ours = (message for message in rtcp.parse(as_bytes(data)) if message.ssrc == self._author.ssrc)
        return [message for message in ours if not isinstance(message, rtcp.SenderReport | rtcp.Goodbye)]

    def _sender_report(self, now: float) -> rtcp.SenderReport:
        if self._ntp_offset is None:
            self._ntp_offset = _NTP_EPOCH + time.time() - now
        timestamp, sent = self._last_picture or (0, now)
        ntp_time, timestamp = round((now + self._ntp_offset) * 2**32), timestamp + round((now - sent) * CLOCK_RATE)
        return rtcp.SenderReport(self._author.ssrc, ntp_time, timestamp, self._packet_count, self._byte_count)

    def _take_reception(self, report: rtcp.Reception, now: float) -> None:
        statistics = self.statistics
        statistics.reports, statistics.loss_rate = statistics.reports + 1, report.fraction_lost
        trip = (self._sender_report(now).short_time - report.last_report - report.delay) % 2**32 / rtcp.DELAY_RATE
        if report.last_report and trip < _LONGEST_TRIP:
            statistics.round_trip = trip
        seen = self._path.take_reception(report, statistics.round_trip, now)
        if now > self._last_arrivals + _ANSWER_SECONDS:
            self._observe(seen, now)
        if self._unreported_bytes:
            resent, trip = self._unreported_resends / self._unreported_bytes, statistics.round_trip or 0
            # Where the source's rate is not ours to set, repair data is all that can give way.
            is_stuck = self._congestion.ceiling is None and self._congestion.queue > _LONGEST_RESEND_QUEUE
            lost = 0.0 if is_stuck else report.fraction_lost
            self._steering.note_report(lost, resent, trip, now, self._congestion.is_congested(now))
            self._unreported_bytes = self._unreported_resends = 0

    def _resends(self, nack: rtcp.Nack, now: float) -> list[bytes]:
        if self._congestion.queue > _LONGEST_RESEND_QUEUE:
            return []
        pause = max((self.statistics.round_trip or 0) / 2, _LEAST_RESEND_PAUSE)
        packets, room = [], (self._congestion.limit or math.inf) / 8 * _LONGEST_RESEND_BURST
        for number in nack.sequences:
            if room > 0 and (packet := self._history.resend(number, now, pause)):
                packets.append(packet)
                room -= len(packet)
        for packet in packets:
            self._path.note_resent(HEADER.unpack_from(packet)[2], len(packet))
        self._note_wire(packets, now)
        self.statistics.resent += len(packets)
        self._unreported_resends += sum(map(len, packets))
        return packets


def or_clock(now: float | None) -> float:
    return time.monotonic() if now is None else real_number("now", now)
