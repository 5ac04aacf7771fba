"""Reads the other tracks from where they really are, and puts silence in place of sound that damage took.

A browser stops playing at an AAC packet that does not decode. It also closes a gap, after which the sound comes early.
"""

import warnings
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain

from h264ec.io.streams.layout import Layout
from h264ec.io.streams.matroska import SIGNATURE
from h264ec.io.streams.packets import Track, TrackPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.mending.sound.formats import Aac, Pcm, Silence, format_of, with_header_of
from h264ec.mending.sound.skipped_blocks import skipped_between
from h264ec.syntax.units import CLOCK_RATE

MAX_GAP_PACKETS = 1 << 14
"""About six minutes. A longer gap is left open."""


class TrackCheck:
    def __init__(self, tracks: list[Track], file: StoredFile, layout: Layout, is_continuous: bool) -> None:
        """Unless the container `is_continuous`, a gap counts as a loss only where its structure is broken."""
        self.silenced = 0
        self._file, self._layout, self._is_continuous = file, layout, is_continuous
        self._formats = {track: format_of(track.template) for track in tracks}
        self._aac = {track: format for track, format in self._formats.items() if isinstance(format, Aac)}
        self._silences = {track: Silence.like(track.template) for track in self._aac}
        self._is_matroska = file.read(file.start, len(SIGNATURE)) == SIGNATURE
        self._last_sound: dict[Track, TrackPacket] = {}
        self._last_given: dict[Track, TrackPacket] = {}
        self._with_gaps: set[Track] = set()

    def checked(self, packet: TrackPacket) -> Iterator[TrackPacket]:
        """After those that the demuxer skipped before it."""
        last = self._last_sound.get(packet.track)
        if self._is_matroska and packet.track.template.type == "audio":
            self._last_sound[packet.track] = packet
        skipped = skipped_between(self._file, last, packet) if last else ()
        return self._without_gaps(chain(skipped, [packet]))

    def rest(self) -> Iterator[TrackPacket]:
        """What the demuxer skipped at the end."""
        skipped = (packet for last in self._last_sound.values() for packet in skipped_between(self._file, last, None))
        return self._without_gaps(skipped)

    def _without_gaps(self, packets: Iterable[TrackPacket]) -> Iterator[TrackPacket]:
        for packet in filter(None, map(self._playable, packets)):
            last, self._last_given[packet.track] = self._last_given.get(packet.track), packet
            may_lack = packet.track.template.type == "audio" and (self._is_continuous or self._layout.is_broken)
            if last and may_lack and (duration := self._duration(last)):
                yield from self._filling(last, duration, round((packet.timestamp - last.timestamp) / duration) - 1)
            yield packet

    def _duration(self, packet: TrackPacket) -> Fraction:
        """By its samples where those are known, since containers round."""
        format, context = self._formats[packet.track], packet.track.template.codec_context
        if isinstance(format, Pcm) and context.sample_rate and format.block_bytes:
            return Fraction(len(packet.data) // format.block_bytes * CLOCK_RATE, context.sample_rate)
        if format and context.sample_rate and context.profile == "LC":
            return Fraction(format.packet_samples * CLOCK_RATE, context.sample_rate)
        return packet.duration

    def _filling(self, last: TrackPacket, duration: Fraction, count: int) -> Iterator[TrackPacket]:
        if 0 < count <= MAX_GAP_PACKETS and (silence := self._silence(last)):
            self.silenced += count
            for time in (last.timestamp + number * duration for number in range(1, count + 1)):
                yield last._replace(data=silence, timestamp=time, decode_time=time, duration=duration)
        elif count > 0:
            self._note_gap(last)

    def _note_gap(self, last: TrackPacket) -> None:
        if last.track not in self._with_gaps:
            self._with_gaps.add(last.track)
            place = f"first at {float(last.timestamp / CLOCK_RATE):.2f} s"
            warnings.warn(f"part of the {last.track.description} is missing ({place})", stacklevel=1)

    def _silence(self, like: TrackPacket) -> bytes:
        """Empty if there is none in its format."""
        track, context = like.track, like.track.template.codec_context
        if isinstance(self._formats[track], Pcm):
            return bytes(len(like.data))
        if track not in self._aac or context.profile != "LC" or not (block := self._silences[track].packet):
            return b""
        return block if context.extradata else with_header_of(self._last_given.get(track, like).data, block)

    def _playable(self, packet: TrackPacket) -> TrackPacket | None:
        """None if it is beyond the file's end, or is damaged and there is no silence in its format."""
        track, versions = packet.track, self._versions(packet)
        if not versions:
            return None
        for data in versions:
            if track not in self._aac or self._aac[track].count_blocks(data):
                return packet._replace(data=data)
            self._aac[track].reset()
        if not (silence := self._silence(packet)):
            self._note_gap(packet)
            return None
        self.silenced += 1
        return packet._replace(data=silence)

    def _versions(self, packet: TrackPacket) -> list[bytes]:
        if packet.position is None or not (self._layout.parts or self._layout.shifts):
            return [packet.data]
        size = len(packet.data)
        places = (place for place in self._layout.places(packet.position) if 0 <= place <= self._file.end - size)
        return [self._file.read(place, size) for place in places]
