"""Finding one or two flipped bits from a CRC-32 syndrome."""

import zlib
from collections.abc import Iterable, Iterator
from functools import cache

_POLYNOMIAL = 0xEDB88320
# Longer units are checked but not corrected: they seldom hold so few errors, and pairs would match by chance.
MAX_CORRECTABLE_BYTES = 8192


def flip_bits(data: bytes, positions: Iterable[int]) -> bytes:
    """Positions count from the first byte's most significant bit."""
    flipped = bytearray(data)
    for position in positions:
        flipped[position >> 3] ^= 0x80 >> (position & 7)
    return bytes(flipped)


def explaining_flips(data: bytes, crc: int) -> Iterator[tuple[int, ...]]:
    """Each set of one or two bits whose flipping gives `data` this CRC, single bits first."""
    if len(data) > MAX_CORRECTABLE_BYTES:
        return
    bits = 8 * len(data)
    syndromes, distance_of = _syndromes(1 << max(bits, 4096).bit_length())
    syndrome = zlib.crc32(data) ^ crc

    def position(distance: int) -> int:
        # The CRC takes each byte's least significant bit first.
        return (bits - 1 - distance) ^ 7

    if distance_of.get(syndrome, bits) < bits:
        yield (position(distance_of[syndrome]),)
    for match in sorted(distance_of.keys() & map(syndrome.__xor__, syndromes[:bits])):
        near, far = distance_of[match ^ syndrome], distance_of[match]
        if near < far < bits:
            yield tuple(sorted((position(far), position(near))))


@cache
def _syndromes(count: int) -> tuple[list[int], dict[int, int]]:
    """The syndrome of one flipped bit at each distance from the end, and the reverse map."""
    syndromes, value = [], 1
    for _ in range(count):
        value = value >> 1 ^ (_POLYNOMIAL if value & 1 else 0)
        syndromes.append(value)
    return syndromes, {syndrome: distance for distance, syndrome in enumerate(syndromes)}
