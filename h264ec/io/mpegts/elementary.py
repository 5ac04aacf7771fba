"""Annex B that a wrapping has cut into pieces, with what the wrapping knows of their times and of gaps between them."""

from h264ec.errors import ForeignCodecError
from h264ec.io.mpegts.pes import Times
from h264ec.io.mpegts.timing import PictureTimer
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext, is_h265_parameter_set, is_well_formed
from h264ec.syntax.nal import START_CODE, UnitSplitter
from h264ec.syntax.units import Unit, is_slice

_MAX_DOUBTS = 4096  # In one unit. The first of them decide.


class ElementaryStream:
    """A slice that parses whole across a doubtful place was sent so. Any other is cut there."""

    def __init__(self, max_unit_bytes: int, context: SliceContext, clock: PictureClock) -> None:
        self._context, self._splitter, self._timer = context, UnitSplitter(max_unit_bytes), PictureTimer(context, clock)
        self.has_units = False
        self._out: list[Unit] = []
        self._pieces: list[bytes] = []
        self._times: Times | None = None
        self._unit_times: Times | None = None  # Where the unit in the splitter began.
        self._is_in_unit = False
        self._doubts: list[range] = []  # In that unit, each with the bytes that may be foreign.
        self._doubted_packets: int | None = 0

    def set_times(self, times: Times) -> None:
        """Of the next picture that starts."""
        self._split()
        self._times = times

    def feed(self, data: bytes) -> None:
        self._pieces.append(data)

    def feed_doubtful(self, data: bytes) -> None:
        """Bytes that may not belong to the video."""
        self._split()
        if self._is_in_unit and len(self._doubts) < _MAX_DOUBTS:
            self._doubts.append(range(start := self._splitter.held_bytes, start + len(data)))
        self.feed(data)

    def doubt(self, packets: int | None) -> None:
        """So many may be missing here. None says that the stream may start anew."""
        self.feed_doubtful(b"")
        if self._is_in_unit:
            before = self._doubted_packets
            self._doubted_packets = None if before is None or packets is None else before + packets
        else:
            self._timer.lose(packets)

    def lose(self, packets: int | None, truncated: bool) -> None:
        """What follows is skipped up to the next start code."""
        self._end_unit(truncated)
        self._timer.lose(packets)

    def collect(self) -> list[Unit]:
        self._split()
        units, self._out = self._out, []
        return units

    def flush(self, truncated: bool) -> list[Unit]:
        self._end_unit(truncated)
        return self.collect() + self._timer.flush()

    def _split(self) -> None:
        data = b"".join(self._pieces)
        self._pieces.clear()
        if not self._is_in_unit:
            self._unit_times, self._is_in_unit = self._times, START_CODE in data
        for unit in self._splitter.feed(data):
            self._emit(unit, truncated=False)
            self._unit_times, self._is_in_unit = self._times, True

    def _end_unit(self, truncated: bool) -> None:
        self._split()
        for unit in self._splitter.flush():
            self._emit(unit, truncated)
        self._times, self._is_in_unit, self._doubts = None, False, []

    def _emit(self, unit: bytes, truncated: bool) -> None:
        if not self._context.has_parameter_sets and is_h265_parameter_set(unit):
            raise ForeignCodecError.of("H.265")
        if doubts := [doubt for doubt in self._doubts if doubt.start < len(unit)]:
            unit, truncated = self._settle(unit, doubts, truncated)
        if unit and (is_slice(unit) or not truncated):
            self.has_units = True
            self._out += self._timer.push(unit, self._unit_times, truncated)
        if self._doubted_packets != 0:
            self._timer.lose(self._doubted_packets)
        self._doubts, self._doubted_packets = [], 0

    def _settle(self, unit: bytes, doubts: list[range], truncated: bool) -> tuple[bytes, bool]:
        """With all the doubtful bytes, without the first of them, or with none."""
        versions = list(dict.fromkeys(_without(unit, doubts[:count]) for count in (0, 1, len(doubts))))
        if not is_slice(unit):
            return next(filter(is_well_formed, reversed(versions)), versions[-1]), truncated
        if whole := next(filter(self._context.parses_whole, versions), None):
            return whole, False
        return (unit[: doubts[0].start], True) if self._context.read(unit) else (versions[-1], truncated)


def _without(unit: bytes, places: list[range]) -> bytes:
    starts, stops = [0, *(place.stop for place in places)], [*(place.start for place in places), len(unit)]
    return b"".join(unit[start:stop] for start, stop in zip(starts, stops, strict=True)).rstrip(b"\0")
