"""Pictures for a command that passes them on: each as soon as its end is known, with what its transport has lost."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction

from h264ec.errors import InputError
from h264ec.headers.access_units import AccessUnit, AccessUnitReader
from h264ec.io.files import PathName, is_url
from h264ec.io.formats import DEFAULT_FPS
from h264ec.io.output_times import OutputClock
from h264ec.io.streams.demuxer import Demuxer
from h264ec.io.streams.packets import VideoPacket
from h264ec.io.streams.stream import AnnexBStream, Stream
from h264ec.io.streams.writing import is_annex_b_name
from h264ec.syntax.nal import START_CODE, NalType, split_units
from h264ec.syntax.sps import CONSTRAINT_SET1, Sps
from h264ec.syntax.units import CLOCK_RATE, MAX_REORDER, SLICE_TYPES, unit_type

_DELIMITER_BYTES = 2
_ORDERED_PROFILES = (77, 100, 110, 122)  # Only a picture's first slice starts at macroblock 0 (A.2).


class Relay(Demuxer):
    """A live stream's pictures wait for later ones only where the output needs times that those decide."""

    def __init__(self, stream: Stream, output: PathName, fps: Fraction | None = None) -> None:
        super().__init__(stream, output, fps)
        self._needs_times, self._is_for_link = not is_annex_b_name(output), is_url(output)
        self._keeps_times = fps is None and stream.has_clock
        self._damaged: set[bytes] = set()
        """The last unit of each picture on its way that lacks something."""

    def is_damaged(self, picture: VideoPacket) -> bool:
        """Ask once for each."""
        found = picture.units[-1] in self._damaged
        self._damaged.discard(picture.units[-1])
        return found

    def pictures(self) -> Iterator[VideoPacket]:
        has_times = self._keeps_times and self._has_timestamps
        if self._stream.is_live and (not self._needs_times or (self._is_for_link and has_times)):
            return self._with_own_times(self._access_units())
        return super().pictures()

    def _with_own_times(self, pictures: Iterable[AccessUnit]) -> Iterator[VideoPacket]:
        """RTP has no decoding times, so those only rise."""
        fps = self.format.fps or DEFAULT_FPS
        clock, start, time = OutputClock(fps, warns=self._needs_times), None, 0
        for number, picture in enumerate(pictures):
            stamped = clock.time_of(picture.timestamp, may_be_reordered=not picture.is_idr)
            start = stamped if start is None else start
            time = time if stamped is None or start is None else stamped - start
            yield VideoPacket(picture.units, time, round(number * CLOCK_RATE / fps))

    def _access_units(self) -> Iterator[AccessUnit]:
        last_order, reorders = None, False
        for picture in self._gathered():
            if order := picture.order:
                reorders |= last_order is not None and not order.restarts and order.value < last_order
                last_order = order.value
            # A camera's SPS often does not say that it never reorders.
            if self._is_for_link and self._stream.is_live and picture.reorder_depth == MAX_REORDER and not reorders:
                picture.reorder_depth = 0
            yield picture

    def _gathered(self) -> Iterator[AccessUnit]:
        reader, is_live = AccessUnitReader(), self._stream.is_live
        is_split = isinstance(self._stream, AnnexBStream)  # Elsewhere one unit may hold several, with start codes.
        trusts_marks, has_ordered_slices = True, False
        # A loss between two pictures' slices may belong to either.
        has_loss = has_new_loss = False

        def give(picture: AccessUnit | None) -> Iterator[AccessUnit]:
            nonlocal has_loss, trusts_marks
            if picture:
                if has_loss or has_new_loss or picture.is_continued:
                    self._damaged.add(picture.units[-1])
                trusts_marks &= not picture.is_continued
                has_loss = False
                yield picture

        try:
            for unit in self._units:
                has_new_loss |= bool(unit.packets_lost or unit.pictures_lost)
                for data in [unit.data] if is_split else split_units(START_CODE + unit.data):
                    if (kind := unit_type(data)) == NalType.SPS:
                        has_ordered_slices = _has_ordered_slices(data)
                    if is_live and kind == NalType.AUD and len(data) == _DELIMITER_BYTES:
                        yield from give(reader.end_picture())
                    if ended := reader.push(data, unit.timestamp):
                        yield from give(ended)
                    if kind in SLICE_TYPES:
                        has_loss, has_new_loss = has_loss or has_new_loss or unit.truncated, False
                if unit.is_marked:
                    has_loss, has_new_loss = has_loss or has_new_loss, False
                if is_live and unit.is_marked and trusts_marks and (has_ordered_slices or unit.timestamp is not None):
                    yield from give(reader.end_picture())
        except InputError:
            yield from give(reader.flush())
            raise
        yield from give(reader.flush())


def _has_ordered_slices(unit: bytes) -> bool:
    with suppress(InputError):
        sps = Sps.parse(unit)
        return sps.profile_idc in _ORDERED_PROFILES or bool(sps.constraint_flags & CONSTRAINT_SET1)
    return False
