"""How many units relays and hardware decoders take in one access unit."""

from itertools import accumulate, pairwise

from h264ec.protection.erasure_encoder import split_evenly
from h264ec.syntax.protection import joined_units

MAX_UNITS = 48
"""MediaMTX takes 50, and adds parameter sets to a key frame."""
MAX_SLICES = 32


def within_unit_limit(repair_units: list[bytes], other_units: int) -> list[bytes]:
    """Where the units would be too many, repair messages share them. Without room for any, none is sent.

    A picture that is past the limit without them keeps them as they are.
    """
    room = MAX_UNITS - other_units
    if room < 0 or len(repair_units) <= room:
        return repair_units
    ends = accumulate(split_evenly(len(repair_units), room), initial=0)
    return [joined_units(repair_units[start:end]) for start, end in pairwise(ends)]
