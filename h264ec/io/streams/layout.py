"""What the reader of a container's video learns of the file, which its other tracks need too."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from h264ec.io.faults import FaultLog


class Shift(NamedTuple):
    """The samples are `size` bytes after where the index says, from somewhere in `doubt` on."""

    doubt: range
    size: int


@dataclass
class Layout:
    parts: tuple[bytes | range, ...] = ()
    """For `StoredFile.joined`, where the boxes are broken: a file that FFmpeg's libraries can read."""
    is_realigned: bool = False
    """Whether positions count in that file, and not in the input."""
    unindexed: range | None = None
    """The media data, if there is no index."""
    shifts: list[Shift] = field(default_factory=list)
    """As far as the video has been read."""
    faults: FaultLog = field(default_factory=FaultLog)

    @property
    def is_broken(self) -> bool:
        """Whether the container's structure has proved wrong so far."""
        return bool(self.parts or self.unindexed or self.faults)

    def places(self, position: int) -> list[int]:
        """Where a sample may be that the index has at this position. The likelier comes first."""
        count = bisect_right(self.shifts, position, key=lambda shift: shift.doubt.start)
        if not count:
            return [position]
        doubt, size = self.shifts[count - 1]
        places = [position + size, position + (self.shifts[count - 2].size if count > 1 else 0)]
        if position not in doubt:
            return places[:1]
        return places if 2 * position > doubt.start + doubt.stop else places[::-1]
