"""What feedback makes an encoder do: protect for the loss that is left, pay for resends, and code key frames."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from h264ec.errors import OptionError
from h264ec.io.rtp.send.history import RESEND_SHARE

if TYPE_CHECKING:
    from h264ec.encoder import Encoder

_MEMORY_SECONDS = 1.5  # Of the means. Reports count by the time between them, so a flood of them moves nothing.
_MOST_WEIGHT = 0.5  # Of one report, which may cover few packets.
_SILENCE_SECONDS = 15.0  # Three of RFC 3550's slowest reports. Then the encoder's own settings hold again.
_LEAST_LOSS, _MOST_LOSS = 0.01, 0.4  # Below, protection costs more than it saves. Above, little video would be left.
_LOSS_STEP, _RATE_STEP = 0.005, 0.02  # Smaller changes are noise.
# Round trips, in seconds, at which a resend is in time to be shown, and at which it can replace no protection.
_TIMELY_TRIP, _USELESS_TRIP = 0.2, 0.5
_KEY_FRAME_SECONDS = 1.0  # The least time between two key frames on request.


class Steering:
    def __init__(self) -> None:
        self.wants_key_frame = False
        self._loss = self._resend_share = 0.0
        self._last_report = self._last_key_frame = -math.inf
        self._own_loss: float | None = None
        self._own_bitrate: float | None = None
        self._set: tuple[float | None, float | None] = (None, None)

    def note_report(self, lost: float, resent: float, round_trip: float, now: float) -> None:
        """`lost` and `resent` are shares of what was sent since the last report."""
        lateness = min(max((round_trip - _TIMELY_TRIP) / (_USELESS_TRIP - _TIMELY_TRIP), 0), 1)
        left = max(lost - resent, 0) + lateness * resent
        weight = min(1 - math.exp(min(self._last_report - now, 0) / _MEMORY_SECONDS), _MOST_WEIGHT)
        self._loss += weight * (min(left, _MOST_LOSS) - self._loss)
        self._resend_share += weight * (min(resent, RESEND_SHARE) - self._resend_share)
        self._last_report = now

    def steer(self, encoder: Encoder, now: float) -> bool:
        """Returns whether the next picture should be a key frame."""
        self._retune(encoder, is_informed=now < self._last_report + _SILENCE_SECONDS)
        if not self.wants_key_frame or now < self._last_key_frame + _KEY_FRAME_SECONDS:
            return False
        self.wants_key_frame, self._last_key_frame = False, now
        return True

    def _retune(self, encoder: Encoder, is_informed: bool) -> None:
        # A value that we did not set is the caller's.
        if encoder.loss_rate != self._set[0]:
            self._own_loss = encoder.loss_rate
        if encoder.bitrate != self._set[1]:
            self._own_bitrate = encoder.bitrate
        if not is_informed:
            self._loss = self._own_loss or 0.0
        loss = 0.0 if is_informed and self._loss < _LEAST_LOSS else self._loss
        with suppress(OptionError):  # The encoder's other options rule the change out.
            if abs(loss - (encoder.loss_rate or 0)) > _LOSS_STEP * is_informed:
                encoder.loss_rate = loss
        with suppress(OptionError):
            if self._own_bitrate and encoder.bitrate:
                bitrate = self._own_bitrate / (1 + self._resend_share * is_informed)
                if abs(bitrate / encoder.bitrate - 1) > _RATE_STEP * is_informed:
                    encoder.bitrate = bitrate
        self._set = encoder.loss_rate, encoder.bitrate
