"""Joins the fragments of a NAL unit (FU-A, RFC 6184 section 5.8), whether they come in sequence or late."""

from h264ec.io.rtp.payload import FU_END, FU_HEADER_BYTES, FU_START, fragment_header
from h264ec.syntax.units import Run, is_slice


class FragmentedUnit:
    """The part of a unit that has come. It is false until the first fragment has."""

    def __init__(self, max_unit_bytes: int) -> None:
        self.max_bytes = max_unit_bytes
        self._data = bytearray()

    def __bool__(self) -> bool:
        return bool(self._data)

    def __bytes__(self) -> bytes:
        return bytes(self._data)

    @property
    def is_slice(self) -> bool:
        return is_slice(bytes(self._data[:1]))

    def add(self, payload: bytes) -> bool:
        """Takes the next fragment. False if that makes the unit too long."""
        if not self._data:
            self._data += fragment_header(payload)
        self._data += payload[FU_HEADER_BYTES:]
        return len(self._data) <= self.max_bytes

    def clear(self) -> None:
        self._data.clear()


class RunJoiner:
    """Gathers consecutive fragments, with or without their unit's start, and notes their place among the packets."""

    def __init__(self, max_bytes: int) -> None:
        self.header = b""
        """That of the unit."""
        self._max_bytes = max_bytes
        self._payloads: list[bytes] = []
        self._size = self._step = self._packet = self._lost = 0
        self._start = (0, 0)

    def count(self, lost: int) -> None:
        """For every packet, with those lost before it."""
        self._packet, self._lost = self._packet + lost + 1, lost

    def add(self, payload: bytes, is_truncated: bool) -> None:
        if len(payload) <= FU_HEADER_BYTES or is_truncated or self._size + len(payload) > self._max_bytes:
            return
        if not self._payloads:
            self.header, self._start = fragment_header(payload), (self._packet, self._lost)
        elif self._packet != self._start[0] + len(self._payloads):
            return
        if not payload[1] & FU_END:
            self._step = len(payload) - FU_HEADER_BYTES
        self._payloads.append(payload)
        self._size += len(payload)

    def run(self, timestamp: int) -> Run | None:
        if not (payloads := self._payloads):
            return None
        has_start, has_end = bool(payloads[0][1] & FU_START), bool(payloads[-1][1] & FU_END)
        data = b"".join([self.header * has_start, *(payload[FU_HEADER_BYTES:] for payload in payloads)])
        return Run(data, timestamp, *self._start, self._step, has_start, has_end)

    def clear(self) -> None:
        self._payloads, self._size = [], 0
