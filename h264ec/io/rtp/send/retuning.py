"""Moves an encoder's rates to the target that feedback gives."""

from contextlib import suppress
from typing import Protocol

from h264ec.errors import OptionError
from h264ec.io.rtp.send.steering import Rates, Target

_LOSS_STEP, _RATE_STEP = 0.005, 0.02  # Smaller changes are noise.
_LIMITED_BUFFER_SECONDS = 0.15  # On a full link, what the rate buffer holds is delay.


class Tunable(Protocol):
    """An `Encoder`, or anything else with these rates. It refuses a value with an `OptionError`.

    `limit_buffer` and `is_refresh_due` are used too, if it has them.
    """

    @property
    def bitrate(self) -> float | None: ...
    @bitrate.setter
    def bitrate(self, value: float) -> None: ...
    @property
    def loss_rate(self) -> float | None: ...
    @loss_rate.setter
    def loss_rate(self, value: float) -> None: ...


class Retuner:
    """Before each picture: `own_rates`, then `apply`."""

    def __init__(self) -> None:
        self._own = self._set = Rates(None, None)

    def own_rates(self, encoder: Tunable) -> Rates:
        """A value that `apply` did not set is the caller's."""
        self._own = Rates(
            self._own.bitrate if encoder.bitrate == self._set.bitrate else encoder.bitrate,
            self._own.loss_rate if encoder.loss_rate == self._set.loss_rate else encoder.loss_rate,
        )
        return self._own

    def apply(self, target: Target, encoder: Tunable) -> None:
        with suppress(OptionError):  # The encoder's other options rule the change out.
            if abs(target.loss_rate - (encoder.loss_rate or 0)) > _LOSS_STEP * target.is_measured:
                encoder.loss_rate = target.loss_rate
        if target.bitrate and encoder.bitrate:
            with suppress(OptionError):
                if abs(target.bitrate / encoder.bitrate - 1) > _RATE_STEP * target.is_measured:
                    encoder.bitrate = target.bitrate
        if limit_buffer := getattr(encoder, "limit_buffer", None):
            limit_buffer(_LIMITED_BUFFER_SECONDS if target.is_limited else None)
        self._set = Rates(encoder.bitrate, encoder.loss_rate)
