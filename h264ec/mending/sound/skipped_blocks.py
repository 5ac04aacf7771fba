"""Matroska's sound after a broken element. FFmpeg's demuxer skips from there to the next cluster."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice, pairwise

from h264ec.io.streams.matroska import blocks_of_track
from h264ec.io.streams.packets import TrackPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.syntax.units import CLOCK_RATE

_MAX_SEARCH_BYTES = 1 << 26  # A cluster is seldom above 5 MB.
_MAX_BLOCKS = 1 << 14


def skipped_between(file: StoredFile, last: TrackPacket, following: TrackPacket | None) -> Iterator[TrackPacket]:
    """The cluster's own time may be lost, so the blocks are timed back from the packet that follows, if one does."""
    end = last.timestamp + last.duration
    if last.position is None or not last.duration or (following and following.timestamp < end + last.duration / 2):
        return
    stop = following.position if following and following.position else file.end
    place = range(last.position + len(last.data), min(stop, last.position + _MAX_SEARCH_BYTES))
    head, tick = file.read(last.position, 3), CLOCK_RATE * Fraction(last.track.template.time_base)
    blocks = list(islice(blocks_of_track(file, head[:1], place), _MAX_BLOCKS))
    times = [int.from_bytes(head[1:], signed=True), *(block.time for block in blocks)]
    # Where the times step back, a cluster began whose header is lost.
    restart = max((number for number, (a, b) in enumerate(pairwise(times)) if b <= a), default=None)
    if following and blocks:
        blocks, origin = blocks[restart:], following.timestamp - last.duration - blocks[-1].time * tick
    elif restart is None:
        origin = last.timestamp - times[0] * tick
    else:
        blocks = blocks[restart:]
        origin = end * blocks[0].data.start / place.start - blocks[0].time * tick  # by the mean bit rate
    for block in blocks:
        time = origin + block.time * tick
        if time > end - last.duration / 2:
            end = time + last.duration
            yield last._replace(data=file.read(block.data.start, len(block.data)), timestamp=time, decode_time=time)
