"""Holds an MP4's index against its media data. Where the two differ, pictures are searched for and matched to it."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from h264ec.io.streams import records
from h264ec.io.streams.layout import Shift
from h264ec.io.streams.samples import MAX_SAMPLE_BYTES, Sample, SampleReader
from h264ec.io.streams.stored import StoredFile

_MAX_ENTRIES = 1024  # Those looked through for the first that is right again.
_MAX_PICTURES = 256  # Found without that, after which they take the next entries in turn.
_HEAD_BYTES, _MAX_INIT_DISTANCE = 4, 1 << 20
_MISPLACED = "the MP4's index points wrongly, so its pictures are searched for"
_UNLISTED = "the MP4's index leaves out pictures, which are searched for; their timing is lost"


class Entry(NamedTuple):
    position: int
    size: int
    sample: Sample
    """Without its data."""
    follows_pause: bool = False
    """An entry may have been left out before it."""


class SampleTable:
    def __init__(
        self, file: StoredFile, reader: SampleReader, entries: Iterator[Entry], is_only_video: bool, is_fragmented: bool
    ) -> None:
        self._file, self._reader, self._entries, self._is_only_video = file, reader, entries, is_only_video
        self._is_fragmented = is_fragmented
        self._ahead: deque[Entry] = deque()
        self._shift = 0  # From where the index says to where the samples are.
        self._end = file.start  # Of the last sample.
        self.is_cut_short = self.has_unlisted = False
        self.shifts: list[Shift] = []

    def samples(self, ends_early: Callable[[], bool]) -> Iterator[Sample]:
        """Between fragments there may be a new init segment, or a fragment whose header is broken."""
        held: tuple[Entry, bytes] | None = None  # Bytes may be missing inside it, which only the next entry shows.
        has_doubts = self._is_fragmented
        while entry := self._ahead.popleft() if self._ahead else next(self._entries, None):
            if data := self._read(entry, self._shift):
                yield from self._give(*held) if held else ()
                held = entry, data
                if has_doubts or entry.follows_pause:
                    yield from self._unlisted(entry.position + self._shift)
            else:
                # The fragments of a file that was joined on may count their offsets from its own start.
                if held and self._is_fragmented and entry.position < held[0].position:
                    yield from self._give(*held)
                    yield from self._new_record(self._end + _MAX_INIT_DISTANCE)
                    held = None
                self._ahead.extendleft([entry, held[0]] if held else [entry])
                self._end = held[0].position + self._shift if held else self._end
                yield from self._recover(first_wrong=int(held is not None))
                held, has_doubts = None, True
        yield from self._give(*held) if held else ()
        if has_doubts or ends_early():
            yield from self._unlisted(self._file.end)

    def _unlisted(self, end: int) -> Iterator[Sample]:
        """What stands between the last sample and `end`."""
        if not self._is_only_video:
            return
        if self._is_fragmented and self._end > self._file.start:
            yield from self._new_record(end)
        for place in self._reader.search(self._file, self._end, end):
            yield self._take_unlisted(place)

    def _new_record(self, end: int) -> Iterator[Sample]:
        if record := records.find_record(self._file, self._end, end):
            self._reader.report("another init segment stands between the MP4's fragments", f"byte {self._end}")
            yield Sample(record=record)

    def _take_unlisted(self, place: range) -> Sample:
        self._reader.report(_UNLISTED, f"byte {place.start}")
        self._end, self.has_unlisted = place.stop, True
        return Sample(self._file.read(place.start, len(place)))

    def _give(self, entry: Entry, data: bytes) -> Iterator[Sample]:
        self._end = entry.position + self._shift + len(data)
        yield entry.sample._replace(data=data)

    def _read(self, entry: Entry, shift: int) -> bytes:
        """Empty unless a sample of its size is there."""
        start, size = entry.position + shift, entry.size
        if size > MAX_SAMPLE_BYTES or start + size > self._file.end:
            return b""
        if not self._reader.may_start_sample(self._file.read(start, _HEAD_BYTES), size):
            return b""
        data = self._file.read(start, size)
        return data if self._reader.is_framed(data) else b""

    def _recover(self, first_wrong: int) -> Iterator[Sample]:
        """Gives the samples up to the first entry that is right, with the same shift or another."""
        self._ahead.extend(islice(self._entries, max(_MAX_ENTRIES - len(self._ahead), 0)))
        entries, shift = list(self._ahead), self._shift
        later = (i for i, e in enumerate(entries) if i > first_wrong and e.position + shift >= self._end)
        count = next((index for index in later if self._read(entries[index], shift)), len(entries))
        end = entries[count].position + shift if count < len(entries) else self._file.end
        pictures: list[range] = []
        for place in self._reader.search(self._file, self._end, end):
            is_held = first_wrong and place.start == self._end
            if not is_held and (index := self._entry_at(place, entries[: count + 1], first_wrong)) is not None:
                count, end, shift = index, place.start, place.start - entries[index].position
                break
            if len(pictures) == _MAX_PICTURES:
                count, end = min(count, _MAX_PICTURES), place.start
                break
            pictures.append(place)
        if shift != self._shift:
            self._reader.report(_MISPLACED, f"byte {end}")
            self.shifts.append(Shift(range(entries[0].position, end - shift), shift))
        yield from self._match([self._ahead.popleft() for _ in range(count)], pictures, shift, end)
        self._shift = shift

    def _entry_at(self, place: range, entries: list[Entry], first_wrong: int) -> int | None:
        """The entry of this picture, by its size. Sizes repeat, so the next entry must agree."""
        fitting = (i for i in range(first_wrong, len(entries)) if 0 <= entries[i].size - len(place) <= len(place))
        unconfirmed = None
        for index in sorted(fitting, key=lambda i: abs(place.start - entries[i].position - self._shift)):
            shift, is_exact = place.start - entries[index].position, entries[index].size == len(place)
            if self._read(entries[index], shift) and not self._reaches_next_picture(place, entries[index].size):
                following = entries[index + 1 : index + 2]
                if self._read(following[0], shift) if following else is_exact:
                    return index
                # A shift ends with its fragment, since the next one is put back in its place.
                ends_shift = self._is_fragmented and following and self._read(following[0], self._shift)
                if is_exact and (index == first_wrong or ends_shift):
                    unconfirmed = index
        return unconfirmed

    def _reaches_next_picture(self, place: range, size: int) -> bool:
        """Slices of equal length let the end of one picture and the start of the next pass for a sample."""
        following = next(self._reader.search(self._file, place.stop, place.start + size), None)
        return following is not None and following.start == place.stop

    def _match(self, entries: list[Entry], pictures: list[range], shift: int, end: int) -> Iterator[Sample]:
        """`shift` holds from `end` on. An entry without a picture gets what is left where it points."""
        waiting, spare = deque(pictures), len(entries) - len(pictures)
        for number, entry in enumerate(entries):
            start = entry.position + self._shift
            own = None
            if waiting and (spare <= 0 or self._owner(waiting[0], entries[number : number + spare + 1], shift) == 0):
                own = waiting.popleft()
                # Damage inside a picture makes several parts of it.
                while waiting and start <= own.start < waiting[0].start < start + entry.size and shift == self._shift:
                    own, spare = range(own.start, waiting.popleft().stop), spare + 1
            else:
                spare -= 1
            stop = min(start + entry.size, waiting[0].start if waiting else end)
            if own and self._end <= start <= own.start < stop:
                stop = max(stop, own.stop)
            elif own:
                self._reader.report(_MISPLACED, f"byte {own.start}")
                start, stop = own.start, own.stop
            elif start >= self._file.end and end == self._file.end:
                self.is_cut_short = True
                continue
            data = self._file.read(start, min(stop - start, MAX_SAMPLE_BYTES)) if start >= self._end else b""
            self._end = start + len(data) if data else self._end
            yield entry.sample._replace(data=data, is_missing=not data and entry.size > 0)
        yield from map(self._take_unlisted, waiting if self._is_only_video else ())

    def _owner(self, place: range, entries: list[Entry], shift: int) -> int:
        """The entry that starts with this picture, or else holds it."""
        starts = (i for i, entry in enumerate(entries) if entry.position + self._shift == place.start)
        holds = (
            i for s in (shift, self._shift) for i, e in enumerate(entries) if 0 <= place.start - s - e.position < e.size
        )
        return next(starts, next(holds, 0))
