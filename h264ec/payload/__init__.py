"""The user's bits and bytes, hidden in the parities of motion vectors. `Encoder.hide` puts them there."""

from h264ec.payload.bits import capacity, hidden_bits
from h264ec.payload.blocks import MAX_BYTES, Payload, Unpacker, bytes_in, pack

__all__ = ["MAX_BYTES", "Payload", "Unpacker", "bytes_in", "capacity", "hidden_bits", "pack"]
