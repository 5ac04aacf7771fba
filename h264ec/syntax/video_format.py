"""What a video is, apart from its samples."""

from dataclasses import dataclass
from fractions import Fraction

UNSPECIFIED_COLOUR = 2


@dataclass(frozen=True)
class VideoFormat:
    """Size, timing and colour of 8-bit 4:2:0 video. Colour codes are those of H.264 Annex E."""

    width: int
    height: int
    fps: Fraction | None = None
    sample_aspect: Fraction | None = None
    full_range: bool = False
    colour_primaries: int = UNSPECIFIED_COLOUR
    transfer_characteristics: int = UNSPECIFIED_COLOUR
    matrix_coefficients: int = UNSPECIFIED_COLOUR
    chroma_location: int = 0
    """chroma_sample_loc_type: 0 left (MPEG-2), 1 centre (JPEG), 2 top left."""
    rotation: int = 0
    """How far a player turns the frames, anticlockwise: 0, 90, 180 or 270 degrees. Only a container can say."""
    mirrored: bool = False
    """Whether a player then swaps left and right."""
