"""What stands between the video samples of an MP4 with no index."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from h264ec.io.recognition import SliceContext, has_first_macroblock
from h264ec.io.streams.length_prefixed import MP4_PREFIX, UnitScanner
from h264ec.io.streams.stored import StoredFile

MAX_CHUNK_BYTES = 1 << 23
_MAX_LOST_PICTURES = 64  # A longer step of frame_num is taken for its wrap.


class Chunk(NamedTuple):
    place: range
    pictures: int
    """Before it, with the lost ones that frame_num shows."""


def chunks_between(file: StoredFile, data: range, parameter_sets: Iterable[bytes]) -> Iterator[Chunk]:
    """The last one is what follows the video, and may be empty."""
    context = SliceContext(parameter_sets)
    scanner = UnitScanner(file.joined(data), MP4_PREFIX, context, is_interleaved=True)
    end, pictures, frame_num, follows_gap = data.start, 0, 0, False
    for place, unit in scanner.placed_units(data.start):
        if place.start > end:
            yield Chunk(range(end, place.start), pictures)
            follows_gap = True
        end = place.stop
        if has_first_macroblock(unit.data) and (piece := context.read(unit.data)):
            lost = piece.frame_num - frame_num - 1
            pictures += 1 + (lost if follows_gap and 0 < lost <= _MAX_LOST_PICTURES else 0)
            frame_num, follows_gap = piece.frame_num, False
    yield Chunk(range(min(end, data.stop), data.stop), pictures)
