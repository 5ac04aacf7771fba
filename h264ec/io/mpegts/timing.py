"""Gives units the timestamps of their pictures, and counts the pictures that a gap held."""

from h264ec.io.counters import wrapped_difference
from h264ec.io.mpegts.pes import TIMESTAMP_BITS, Times
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext, has_first_macroblock
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import Unit, is_slice, unit_type

COUNTER_PERIOD = 16
# The counter wraps, so a gap may hold more pictures than it shows packets. Beyond this it is taken for a splice.
_MAX_UNCOUNTED_PICTURES = 4 * COUNTER_PERIOD
# What waits for a timestamp after a gap. A stream has one at least every 0.7 s (2.7.4).
_MAX_HELD_UNITS, _MAX_HELD_BYTES = 1024, 4 << 20


class PictureTimer:
    def __init__(self, context: SliceContext, clock: PictureClock) -> None:
        self._context, self._clock = context, clock
        self._times: Times | None = None  # Of the last picture that had any, as they were sent.
        self._decoding = 0  # Its decoding time, unwrapped.
        self._timestamp: int | None = None  # Of the last slice.
        self._untimed_pictures = 0
        self._gap: int | None = 0  # Packets lost since the last slice.
        self._lost = 0  # Packets lost since the last picture with a timestamp.
        self._held: list[Unit] = []
        self._held_bytes = 0
        self._starts_after_gaps: list[int] = []  # The held slices that lost pictures could stand before.

    def lose(self, packets: int | None) -> None:
        """None says that the stream starts anew."""
        self._gap = None if packets is None or self._gap is None else self._gap + packets
        self._lost += packets or 0
        self._clock.interrupt()

    def push(self, data: bytes, times: Times | None, truncated: bool) -> list[Unit]:
        """`times` are those of the PES packet in which the unit starts, unless a gap lies between."""
        if is_slice(data):
            self._take_slice(data, times, truncated)
        else:
            self._held.append(Unit(data, times and self._unwrap(times)[0], packets_lost=0))
            if unit_type(data) == NalType.SPS:
                self._clock.take_sps(data)
        self._context.take(data)
        self._held_bytes += len(data)
        waits = self._starts_after_gaps and len(self._held) < _MAX_HELD_UNITS and self._held_bytes < _MAX_HELD_BYTES
        return [] if waits else self.flush()

    def flush(self) -> list[Unit]:
        units, self._held, self._held_bytes, self._starts_after_gaps = self._held, [], 0, []
        return units

    def _take_slice(self, data: bytes, times: Times | None, truncated: bool) -> None:
        gap, self._gap = self._gap, 0
        is_timed = times is not None and times != self._times and not (gap == 0 and self._continues_picture(data))
        is_new = is_timed or ((gap != 0 or has_first_macroblock(data)) and self._context.starts_picture(data))
        if is_new and gap:
            self._starts_after_gaps.append(len(self._held))
        if is_new:
            self._timestamp = self._unwrap(times)[0] if times and is_timed else None
        self._held.append(Unit(data, self._timestamp, truncated, packets_lost=gap))
        if times and is_timed:
            if unit_type(data) == NalType.IDR and self._unwrap(times)[1] <= self._decoding:
                self._clock.interrupt()  # Two files meet here, and their times must not be mixed.
            self._take_times(times, is_restart=gap is None)
        elif is_new:
            self._untimed_pictures += 1
            self._clock.interrupt()

    def _continues_picture(self, data: bytes) -> bool:
        """A PES packet may begin inside a picture. Its timestamp is then that of the next."""
        context = self._context
        return (
            not has_first_macroblock(data) and context.may_come_next(data, False) and not context.starts_picture(data)
        )

    def _take_times(self, times: Times, is_restart: bool) -> None:
        _, decoding = self._unwrap(times)
        if self._times and not is_restart:
            self._count_lost_pictures(decoding - self._decoding)
        self._times, self._decoding = times, decoding
        self._untimed_pictures, self._lost, self._starts_after_gaps = 0, 0, []
        self._clock.take_picture(decoding)

    def _count_lost_pictures(self, elapsed: int) -> None:
        places = self._starts_after_gaps
        missing = self._clock.pictures_within(elapsed) - self._untimed_pictures
        if missing <= 0:
            return
        if len(places) == 1 and missing <= self._lost + _MAX_UNCOUNTED_PICTURES:
            unit = self._held[places[0]]
            self._held[places[0]] = unit._replace(pictures_lost=missing, packets_lost=max(self._lost, missing))
            return
        # With several gaps, or none but what a whole turn of the counter could hide, only frame_num can tell.
        for place in places or [-1]:
            self._held[place] = self._held[place]._replace(packets_lost=None)

    def _unwrap(self, times: Times) -> tuple[int, int]:
        near = self._decoding if self._times else times.decoding
        presentation, decoding = (near + wrapped_difference(time, near, TIMESTAMP_BITS) for time in times)
        return presentation, decoding
