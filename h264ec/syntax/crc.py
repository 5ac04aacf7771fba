"""Finding one or two flipped bits from a CRC-32 syndrome."""

import zlib
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

_POLYNOMIAL = 0xEDB88320
# In longer data many pairs of bits explain any syndrome.
MAX_CORRECTABLE_BYTES = 1 << 15


def flip_bits(data: bytes, positions: Iterable[int]) -> bytes:
    """Positions count from the first byte's most significant bit."""
    flipped = bytearray(data)
    for position in positions:
        flipped[position >> 3] ^= 0x80 >> (position & 7)
    return bytes(flipped)


def explaining_flips(data: bytes, crc: int, count: int) -> list[tuple[int, ...]]:
    """Every set of `count` bits, 1 or 2, whose flipping gives `data` this CRC."""
    if len(data) > MAX_CORRECTABLE_BYTES:
        return []
    bits = 8 * len(data)
    syndromes, order = _syndromes(1 << (bits - 1).bit_length())
    syndrome = np.uint32(zlib.crc32(data) ^ crc)
    if count == 1:
        distances = np.flatnonzero(syndromes[:bits] == syndrome)[:, None]
    else:
        wanted = syndromes[:bits] ^ syndrome
        partner = order[np.searchsorted(syndromes, wanted, sorter=order) % len(order)]
        far = np.flatnonzero((syndromes[partner] == wanted) & (partner < np.arange(bits)))
        distances = np.column_stack([far, partner[far]])
    # The CRC takes each byte's least significant bit first.
    return [tuple(sorted(positions)) for positions in ((bits - 1 - distances) ^ 7).tolist()]


@cache
def _syndromes(count: int) -> tuple[NDArray[np.uint32], NDArray[np.intp]]:
    """The syndrome of one flipped bit at each distance from the end, and the order that sorts them."""
    syndromes, value = np.empty(count, np.uint32), 1
    for distance in range(count):
        syndromes[distance] = value = value >> 1 ^ (_POLYNOMIAL if value & 1 else 0)
    return syndromes, np.argsort(syndromes)
