"""A NAL unit with what its transport knows about it."""

import re
from typing import NamedTuple

from h264ec.common.validation import as_bytes
from h264ec.errors import InputError
from h264ec.syntax.nal import NalType, split_units

CLOCK_RATE = 90_000
"""Ticks a second of every timestamp."""
MAX_REORDER = 16
"""Pictures that may be decoded before one and shown after it: MaxDpbFrames at any level."""
SLICE_TYPES = (NalType.SLICE, NalType.IDR)
PARAMETER_SET_TYPES = (NalType.SPS, NalType.PPS)
_ANNEX_B_START = re.compile(rb"\0{2,}\x01|\0*\Z")


class Run(NamedTuple):
    """Consecutive fragments of a slice that lacks others."""

    data: bytes
    """With the unit's header byte if it has the start."""
    timestamp: int
    packet: int
    """That of its first fragment, in a count of the packets sent."""
    lost_before: int
    """Packets."""
    step: int
    """The bytes in each fragment but a unit's last, as far as the stream has shown; or 0."""
    has_start: bool
    has_end: bool


class Unit(NamedTuple):
    data: bytes
    """Without a start code. Empty when there is only news of loss."""
    timestamp: int | None = None
    truncated: bool = False
    """Only its start arrived."""
    ends_picture: bool = False
    """This and the fields below are hints, which the decoder holds against the slices."""
    pictures_lost: int = 0
    """Pictures just before this unit of which no slice arrived."""
    packets_lost: int | None = None
    """Packets just before this unit that are missing or gave no unit. None when the transport cannot tell."""
    is_late: bool = False
    """It is whole, and came after the units that follow it. The decoder heals its references with it."""
    is_overdue: bool = False
    """The picture with this timestamp is awaited no longer. It gets its frame now, and what comes later heals."""
    runs: tuple[Run, ...] = ()
    """What has come of slices with gaps since the last unit. The erasure code uses it."""
    is_marked: bool = False
    """The sender calls it the last of its picture. Unlike `ends_picture`, this is given where nothing was lost too."""


def units_of(access_unit: object) -> list[bytes]:
    """Of a caller's Annex B bytes, none of which may be dropped."""
    data = as_bytes(access_unit)
    if not _ANNEX_B_START.match(data):
        raise InputError("Annex B bytes begin with a start code (00 00 01), and these do not")
    return split_units(data)


def without_start_codes(data: bytes) -> list[bytes]:
    """One bare unit, or several that each have a start code."""
    return split_units(data) if data.startswith(b"\0\0") and data.lstrip(b"\0").startswith(b"\1") else [data]


def unit_type(data: bytes) -> int:
    return data[0] & 31 if data else 0


def is_slice(data: bytes) -> bool:
    return unit_type(data) in SLICE_TYPES


def is_parameter_set(data: bytes) -> bool:
    return unit_type(data) in PARAMETER_SET_TYPES
