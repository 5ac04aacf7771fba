"""How many units relays and hardware decoders take in one access unit."""

from h264ec.syntax.protection import joined_units

MAX_UNITS = 48
"""MediaMTX takes 50, and adds parameter sets to a key frame."""
MAX_SLICES = 32


def within_unit_limit(repair_units: list[bytes], other_units: int) -> list[bytes]:
    """Where the units would be too many, the last repair messages share one. Without room for any, none is sent.

    A picture that is past the limit without them keeps them as they are.
    """
    room = MAX_UNITS - other_units
    if room < 0 or len(repair_units) <= room:
        return repair_units
    return [*repair_units[: room - 1], joined_units(repair_units[room - 1 :])] if room else []
