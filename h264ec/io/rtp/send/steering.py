"""What feedback asks of a sender: to protect for the loss that is left, pay for resends, and code key frames."""

import math
from typing import NamedTuple

from h264ec.io.rtp.send.history import RESEND_SHARE

_MEMORY_SECONDS = 1.5  # Of the means. Reports count by the time between them, so a flood of them moves nothing.
_MOST_WEIGHT = 0.5  # Of one report, which may cover few packets.
SILENCE_SECONDS = 15.0  # Three of RFC 3550's slowest reports. Then the sender's own rates hold again.
_LEAST_LOSS, _MOST_LOSS = 0.01, 0.4  # Below, protection costs more than it saves. Above, little video would be left.
# Round trips, in seconds, at which a resend is in time to be shown, and at which it can replace no protection.
_TIMELY_TRIP, _USELESS_TRIP = 0.2, 0.5
_KEY_FRAME_SECONDS = 1.0  # The least time between two key frames on request.


class Rates(NamedTuple):
    """What a sender would use without feedback."""

    bitrate: float | None
    loss_rate: float | None


class Target(NamedTuple):
    bitrate: float | None
    """In the unit of the sender's own; None if it has none."""
    loss_rate: float
    is_measured: bool
    """False while the receiver is silent. The rates are then the sender's own."""
    is_limited: bool = False
    """Whether the link's capacity has set the bitrate."""


class Steering:
    def __init__(self) -> None:
        self.wants_key_frame = False
        self._loss = self._resend_share = 0.0
        self._last_report = self._last_key_frame = -math.inf

    def note_report(
        self, lost: float, resent: float, round_trip: float, now: float, is_congested: bool = False
    ) -> None:
        """`lost` and `resent` are shares of what was sent since the last report. Repair data cannot cure congestion."""
        lateness = min(max((round_trip - _TIMELY_TRIP) / (_USELESS_TRIP - _TIMELY_TRIP), 0), 1)
        left = max(lost - resent, 0) + lateness * resent
        left = min(left, self._loss) if is_congested else left
        weight = min(1 - math.exp(min(self._last_report - now, 0) / _MEMORY_SECONDS), _MOST_WEIGHT)
        self._loss += weight * (min(left, _MOST_LOSS) - self._loss)
        self._resend_share += weight * (min(resent, RESEND_SHARE) - self._resend_share)
        self._last_report = now

    def target(self, own: Rates, now: float) -> Target:
        if now >= self._last_report + SILENCE_SECONDS:
            self._loss = own.loss_rate or 0.0
            return Target(own.bitrate, self._loss, is_measured=False)
        bitrate = own.bitrate and own.bitrate / (1 + self._resend_share)
        return Target(bitrate, 0.0 if self._loss < _LEAST_LOSS else self._loss, is_measured=True)

    def take_key_frame_request(self, now: float) -> bool:
        """Whether the next picture should be a key frame."""
        if not self.wants_key_frame or now < self._last_key_frame + _KEY_FRAME_SECONDS:
            return False
        self.wants_key_frame, self._last_key_frame = False, now
        return True
