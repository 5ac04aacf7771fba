"""Joins the fragments of a NAL unit (FU-A, RFC 6184 section 5.8), whether they come in sequence or late."""

from h264ec.io.rtp.payload import FU_HEADER_BYTES, fragment_header
from h264ec.syntax.units import is_slice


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
