"""What the receiving end of protection is given, and what it hands on."""

from typing import NamedTuple, Protocol, Self, TypeAlias

NOT_RECEIVED = -1


class Header(Protocol):
    @property
    def frame_num(self) -> int: ...
    @property
    def idr_pic_id(self) -> int | None: ...
    @property
    def redundant_pic_cnt(self) -> int: ...
    def starts_new_picture(self, previous: Self) -> bool: ...


class Probe(Protocol):
    """Reads slices with the parameter sets in force, and changes nothing."""

    @property
    def has_parameter_sets(self) -> bool: ...
    def header(self, unit: bytes) -> Header | None: ...
    def parses(self, unit: bytes) -> bool: ...


class Received(NamedTuple):
    """A slice with what is known of it, or a restored parameter set."""

    unit: bytes
    is_truncated: bool
    position: int
    """Among the slices received, or NOT_RECEIVED for a unit that was restored."""
    is_right: bool | None = None
    """What a CRC says of it."""
    flipped_bits: tuple[int, ...] = ()
    has_tag: bool | None = None
    """What a list says of it. A short tag is a hint, so a slice without one is flagged and still decoded."""
    awaits_tag: bool = False
    """A later list may still name it."""


class Restored(NamedTuple):
    """A unit of an earlier picture, with a right CRC."""

    unit: bytes
    sent_after: int
    """So many of the slices received, at least."""


class Contradicted(NamedTuple):
    """A slice that has gone on is not the one that was sent."""

    position: int


class Announced(NamedTuple):
    """A message is for a picture that has had no slice yet."""

    lacks_units: bool = False
    """A run of source units before it is missing."""


Finding: TypeAlias = Received | Restored | Contradicted | Announced
