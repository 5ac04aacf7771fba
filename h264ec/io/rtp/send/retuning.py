"""Moves an encoder's rates to the target that feedback gives."""

from contextlib import suppress
from typing import Protocol

from h264ec.errors import OptionError
from h264ec.io.rtp.send.steering import Rates, Target

_LOSS_STEP, _RATE_STEP = 0.005, 0.02  # Smaller changes are noise.
_LIMITED_BUFFER_SECONDS = 0.1  # On a full link, what the rate buffer holds is delay.


class Tunable(Protocol):
    """An `Encoder`, a `Protector`, or anything else with a loss rate. It refuses a value with an `OptionError`.

    `bitrate`, `limit_buffer` and `is_refresh_due` are used too, if it has them.
    """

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
        rates = zip(self._own, self._set, _rates_of(encoder), strict=True)
        self._own = Rates(*(own if present == given else present for own, given, present in rates))
        return self._own

    def apply(self, target: Target, encoder: Tunable) -> None:
        with suppress(OptionError):  # The encoder's other options rule the change out.
            if abs(target.loss_rate - (encoder.loss_rate or 0)) > _LOSS_STEP * target.is_measured:
                encoder.loss_rate = target.loss_rate
        if target.bitrate and (bitrate := _rates_of(encoder).bitrate):
            with suppress(OptionError):
                if abs(target.bitrate / bitrate - 1) > _RATE_STEP * target.is_measured:
                    encoder.bitrate = target.bitrate  # type: ignore[attr-defined]
        if limit_buffer := getattr(encoder, "limit_buffer", None):
            limit_buffer(_LIMITED_BUFFER_SECONDS if target.is_limited else None)
        self._set = _rates_of(encoder)


def _rates_of(encoder: Tunable) -> Rates:
    return Rates(getattr(encoder, "bitrate", None), encoder.loss_rate)
