"""How long the symbols of the erasure code are, and how many of them a packet holds."""

import math

from h264ec._kernels.repair.erasure_code import CHECK_BYTES
from h264ec.syntax.repair import SHORT_TAG_SYMBOLS

MESSAGE_HEADER_BYTES = 38  # all of a repair unit but its list and its symbols
LEAST_PAYLOAD_BYTES = 116
_LEAST_SYMBOL_BYTES = 8
SHORTEST_SLICE = _LEAST_SYMBOL_BYTES * SHORT_TAG_SYMBOLS  # that packet loss alone calls for
MIN_SLICE_BYTES = 40  # that bit errors call for
NOISY_BER = 1e-4  # above it, a picture's list of checksums is too long for one CRC to correct
_LIST_SHARE = 0.28  # of a packet, kept for a repair unit's list
_MOST_SYMBOL_ROOM = 9000  # a jumbo frame
# tools/protection/tune.py searches this.
ERRORS_PER_SLICE = 0.6  # at a bit error rate of 1e-3


def symbol_room(payload_bytes: int, ber: float) -> int:
    """The most bytes that the symbols of one repair unit take."""
    # Slices with more than two errors grow with the cube of the size, and headers fall in proportion to it.
    errors = ERRORS_PER_SLICE * (ber / 1e-3) ** (1 / 4)
    correctable = max(errors / ber / 8, MIN_SLICE_BYTES) if ber else math.inf
    return whole_symbols(min(payload_bytes * (1 - _LIST_SHARE) - MESSAGE_HEADER_BYTES, correctable, _MOST_SYMBOL_ROOM))


def symbol_length(slice_bytes: int, room: int) -> int:
    """The least that gives a full slice a short entry. `slice_bytes` is 0 when slices have no limit."""
    usual = min((slice_bytes or room) + CHECK_BYTES, room)
    return max(math.ceil(usual / SHORT_TAG_SYMBOLS), _LEAST_SYMBOL_BYTES)


def whole_symbols(size: float) -> int:
    return int(size - size % (SHORT_TAG_SYMBOLS if size > SHORTEST_SLICE else _LEAST_SYMBOL_BYTES))
