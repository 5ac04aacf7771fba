"""What a demuxer gives and a muxer takes. Times count at 90 kHz, from 0 at the first picture that is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple


class VideoPacket(NamedTuple):
    """One access unit."""

    units: list[bytes]
    timestamp: int
    """When it is shown."""
    decode_time: int
    """Rises from picture to picture, and is never after `timestamp`."""
    duration: int | None = None
    """Until the next picture is shown. None stands for one frame at the stream's rate."""
    is_hidden: bool = False
    """An edit list cuts it out, but later pictures may need it."""


@dataclass(frozen=True, eq=False)
class Track:
    """Sound, subtitles or another video, whose packets are carried without being understood."""

    description: str
    template: Any
    """PyAV's stream, which is valid while the input is open."""


class Attachment(NamedTuple):
    """A file in a container, such as a font or a cover picture."""

    name: str
    mimetype: str
    data: bytes


class Description(NamedTuple):
    """What a container says of its video and of itself, outside any packet."""

    parameter_sets: Sequence[bytes] = ()
    """For the sample description. By default those of the first picture."""
    tags: Mapping[str, str] = {}
    video_tags: Mapping[str, str] = {}
    colour: Mapping[str, int] = {}
    """By the attributes of PyAV's codec context."""
    chapters: Sequence[Any] = ()
    attachments: Sequence[Attachment] = ()
    """Only Matroska takes them."""


class TrackPacket(NamedTuple):
    """Its times are fractions, since few sample rates divide the clock's."""

    track: Track
    data: bytes
    timestamp: Fraction
    decode_time: Fraction
    duration: Fraction
    is_key: bool
    position: int | None = None
    """In the input, by its index."""


Packet = VideoPacket | TrackPacket
