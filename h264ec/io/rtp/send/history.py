"""The packets lately sent, and the bounds on sending them again."""

from dataclasses import dataclass

from h264ec.io.rtp.recent import remember

_KEPT_SECONDS, _KEPT_PACKETS = 2.0, 4096  # A receiver can hardly heal from anything older.
_MAX_RESENDS = 4  # Of one packet. At 30% loss, one in 400 needs more.
RESEND_SHARE = 0.5  # Of the bytes sent, at most. It covers a loss of a third.
_MAX_CREDIT_BYTES = 96_000  # One burst of resends fits a stock socket buffer.
_FIRST_CREDIT_BYTES = 6000  # So that the first few packets, with the parameter sets, can all be sent again.


@dataclass
class _Sent:
    data: bytes
    time: float
    resends: int = 0
    last_resend: float = 0.0


class PacketHistory:
    def __init__(self) -> None:
        self._sent: dict[int, _Sent] = {}
        self._credit: float = _FIRST_CREDIT_BYTES

    def add(self, sequence: int, data: bytes, now: float) -> None:
        remember(self._sent, sequence % 2**16, _Sent(data, now), _KEPT_PACKETS)
        while self._sent[oldest := next(iter(self._sent))].time < now - _KEPT_SECONDS:
            del self._sent[oldest]
        self._credit = min(self._credit + RESEND_SHARE * len(data), _MAX_CREDIT_BYTES)

    def resend(self, sequence: int, now: float, pause: float) -> bytes | None:
        """The packet, if the bounds allow. Within `pause` seconds of a resend, that is still on its way."""
        sent = self._sent.get(sequence)
        if sent is None or sent.time < now - _KEPT_SECONDS or len(sent.data) > self._credit:
            return None
        if sent.resends and (sent.resends == _MAX_RESENDS or now < sent.last_resend + pause):
            return None
        self._credit -= len(sent.data)
        sent.resends, sent.last_resend = sent.resends + 1, now
        return sent.data
