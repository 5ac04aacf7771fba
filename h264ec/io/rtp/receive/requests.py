"""What a receiver tells its sender: reports, NACK for missing packets, and PLI when damage stays."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from h264ec.io.counters import wrapped_difference
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.packets import Packet
from h264ec.io.rtp.receive.arrival_log import ArrivalLog
from h264ec.io.rtp.recent import remember
from h264ec.syntax.units import CLOCK_RATE

_REPORT_SECONDS = 0.5  # RFC 4585 lifts the five seconds of RFC 3550.
_LEAST_PAUSE = 0.005  # Seconds between two datagrams, so that the gaps of one picture share a NACK.
# A NACK goes out again after each of these seconds, since it can be lost too. A sender answers the first that comes.
_ECHOES = (0.008, 0.016)
_MAX_MISSING = 512  # After a longer gap, a key frame is cheaper.
_MAX_ASKS = 4
_GIVE_UP_SECONDS = 1.0  # Within what the decoder can heal at 30 frames/s.
_UNANSWERED_SECONDS = 0.5  # The same, while the sender has never sent anything again.
_FIRST_TRIP = 0.2  # Seconds, until an answer has been timed. Too short a guess would never let one be.
_TRIP_MARGIN, _TRIP_SLACK = 1.2, 0.02  # An answer is overdue after this many round trips, and seconds.
_TRIP_WEIGHT, _JITTER_WEIGHT = 1 / 8, 1 / 16  # RFC 6298, and RFC 3550 section 6.4.1.
_LONGEST_WAIT = 0.25  # Seconds that packets may wait for a resend, where the latency is ours to choose.
_PLI_DELAY = 0.15  # Seconds in which an exact frame may still show that repair data made up for the loss.
_LASTING_FRAMES = 2  # One flagged frame may have been decoded just before the resend that heals the next.
_PLI_SECONDS = 1.0  # Between two, since the key frame takes a while to come.


@dataclass
class _Missing:
    since: float
    asks: int = 0
    echoes: int = 0
    first_ask: float = 0.0
    last_ask: float = -math.inf


class Requests:
    def __init__(self, may_ask: bool = True) -> None:
        """Without `may_ask` there are only reception reports."""
        self._author, self._may_ask = rtcp.Author(), may_ask
        self.on_goodbye: Callable[[float], None] | None = None
        """Called with the time at which our sender's BYE came."""
        self._trip: float | None = None
        self._last_sent = self._last_pli = -math.inf
        self._next_look = math.inf
        self.start(None, 0, 0.0)

    def start(self, ssrc: int | None, number: int, now: float) -> None:
        """A new sequence begins. Here and below, a number is a sequence number unwrapped."""
        self._ssrc, self._first, self._highest = ssrc, number, number - 1
        self._received, self._reported, self._last_report = 0, (0, 0), now
        self._missing: dict[int, _Missing] = {}
        self._arrivals = ArrivalLog(number, now)
        self._flagged_frames = 0  # In a row, while no resend was awaited.
        self._sender_report: tuple[int, float] | None = None
        self._last_arrival: tuple[float, int] | None = None
        self._jitter, self._broken_since = 0.0, math.inf

    @property
    def resend_wait(self) -> float:
        """The seconds in which a missing packet should come again; 0 if that takes too long, or never happens."""
        return self._overdue if self._trip is not None and self._overdue <= _LONGEST_WAIT else 0.0

    def note_packet(self, packet: Packet, number: int, now: float) -> bool:
        """Returns whether it was asked for."""
        self._received += 1
        self._arrivals.note(number, now)
        if number <= self._highest:
            return self._note_answer(self._missing.pop(number, None), now)
        if number - self._highest - 1 > _MAX_MISSING:
            self._missing.clear()
            self._lose_picture(now)
        else:
            for missing in range(self._highest + 1, number):
                if remember(self._missing, missing, _Missing(now), _MAX_MISSING):
                    self._lose_picture(now)
                self._next_look = now
        self._highest = number
        if self._last_arrival:
            drift = (now - self._last_arrival[0]) * CLOCK_RATE
            drift -= wrapped_difference(packet.timestamp, self._last_arrival[1], 32)
            self._jitter += _JITTER_WEIGHT * (abs(drift) - self._jitter)
        self._last_arrival = now, packet.timestamp
        return False

    def awaits_before(self, number: int) -> bool:
        """Whether an earlier packet is missing, from a sender that answers."""
        oldest = next(iter(self._missing), None)
        return self._trip is not None and oldest is not None and number > oldest

    def take_report(self, data: bytes, now: float) -> bool:
        """Returns whether this is RTCP with a report from our sender."""
        has_report = False
        for message in rtcp.parse(data):
            if isinstance(message, rtcp.SenderReport) and message.ssrc == self._ssrc:
                self._sender_report, has_report = (message.short_time, now), True
            elif isinstance(message, rtcp.Goodbye) and message.ssrc == self._ssrc and self.on_goodbye:
                self.on_goodbye(now)
        return has_report

    def note_first_unit(self) -> None:
        """The decoder starts here, which need not be at a key frame."""
        if self._last_arrival:
            self._lose_picture(self._last_arrival[0])

    def note_exact_picture(self) -> None:
        """An IDR picture has come, or a frame without damage."""
        self._broken_since, self._flagged_frames = math.inf, 0

    def note_damaged_frame(self) -> None:
        self._flagged_frames = 0 if self._missing else self._flagged_frames + 1
        if self._flagged_frames >= _LASTING_FRAMES and self._last_arrival:
            self._lose_picture(self._last_arrival[0])

    def due(self, now: float) -> bytes | None:
        """The datagram to send now, if any."""
        if self._ssrc is None or now < self._last_sent + _LEAST_PAUSE:
            return None
        messages: list[rtcp.Message] = []
        if now >= self._last_report + _REPORT_SECONDS and self._received > self._reported[1]:
            messages.append(self._reception(self._ssrc, now))
        if self._may_ask and (arrivals := self._arrivals.due(self._ssrc, now)):
            messages.append(arrivals)
        if self._may_ask and now >= self._next_look and (numbers := self._to_ask_for(now)):
            messages.append(rtcp.Nack(self._ssrc, numbers))
        is_sending = self._last_arrival is not None and self._last_arrival[0] > self._last_pli
        if self._may_ask and is_sending and now >= max(self._broken_since + _PLI_DELAY, self._last_pli + _PLI_SECONDS):
            messages.append(rtcp.PictureLoss(self._ssrc))
            self._last_pli = now
        if not messages:
            return None
        self._last_sent = now
        return self._author.compound(messages)

    @property
    def _overdue(self) -> float:
        return _TRIP_MARGIN * (_FIRST_TRIP if self._trip is None else self._trip) + _TRIP_SLACK

    def _note_answer(self, missing: _Missing | None, now: float) -> bool:
        if missing is None or not missing.asks:
            return False
        trip = now - missing.first_ask
        if missing.asks > 1:  # Which NACK it answers is unknown, but the estimate has to be able to grow.
            trip = min(trip, self._overdue)
        self._trip = trip if self._trip is None else self._trip + _TRIP_WEIGHT * (trip - self._trip)
        return True

    def _to_ask_for(self, now: float) -> tuple[int, ...]:
        patience = _UNANSWERED_SECONDS if self._trip is None else _GIVE_UP_SECONDS
        numbers: list[int] = []
        for number, missing in list(self._missing.items()):
            if now < missing.last_ask + self._overdue:
                is_echo_due = missing.echoes < len(_ECHOES) and now >= missing.last_ask + _ECHOES[missing.echoes]
                if is_echo_due and self._trip is not None and len(numbers) < rtcp.MAX_NACKED:
                    missing.echoes += 1
                    numbers.append(number % 2**16)
                continue
            if missing.asks == _MAX_ASKS or now > missing.since + patience:
                del self._missing[number]
                self._lose_picture(now)
            elif len(numbers) < rtcp.MAX_NACKED:
                missing.first_ask = missing.first_ask if missing.asks else now
                missing.asks, missing.echoes, missing.last_ask = missing.asks + 1, 0, now
                numbers.append(number % 2**16)
        self._next_look = now + _LEAST_PAUSE if self._missing else math.inf
        return tuple(numbers)

    def _lose_picture(self, now: float) -> None:
        self._broken_since = min(self._broken_since, now)

    def _reception(self, ssrc: int, now: float) -> rtcp.Reception:
        """RFC 3550 appendix A.3."""
        expected = self._highest - self._first + 1
        newly_expected, newly_received = expected - self._reported[0], self._received - self._reported[1]
        self._reported, self._last_report = (expected, self._received), now
        fraction = max(newly_expected - newly_received, 0) / max(newly_expected, 1)
        quoted, came = self._sender_report or (0, now)
        delay = round((now - came) * rtcp.DELAY_RATE)
        return rtcp.Reception(
            ssrc, fraction, expected - self._received, self._highest, round(self._jitter), quoted, delay
        )
