"""Reads the other tracks from where they really are, and puts silence in place of AAC that does not decode.

A browser stops playing at such a packet.
"""

from collections.abc import Iterator
from itertools import chain

from h264ec.io.streams.layout import Layout
from h264ec.io.streams.matroska import SIGNATURE
from h264ec.io.streams.packets import Track, TrackPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.mending.sound.formats import Aac, Silence, format_of
from h264ec.mending.sound.skipped_blocks import skipped_between


class TrackCheck:
    def __init__(self, tracks: list[Track], file: StoredFile, layout: Layout) -> None:
        self.silenced = 0
        self._file, self._layout = file, layout
        formats = {track: format_of(track.template) for track in tracks}
        self._aac = {track: format for track, format in formats.items() if isinstance(format, Aac)}
        self._silences = {track: Silence.like(track.template) for track in self._aac}
        self._is_matroska = file.read(file.start, len(SIGNATURE)) == SIGNATURE
        self._last_sound: dict[Track, TrackPacket] = {}

    def checked(self, packet: TrackPacket) -> Iterator[TrackPacket]:
        """After those that the demuxer skipped before it."""
        last = self._last_sound.get(packet.track)
        if self._is_matroska and packet.track.template.type == "audio":
            self._last_sound[packet.track] = packet
        skipped = skipped_between(self._file, last, packet) if last else ()
        return filter(None, map(self._playable, chain(skipped, [packet])))

    def rest(self) -> Iterator[TrackPacket]:
        """What the demuxer skipped at the end."""
        skipped = (packet for last in self._last_sound.values() for packet in skipped_between(self._file, last, None))
        return filter(None, map(self._playable, skipped))

    def _playable(self, packet: TrackPacket) -> TrackPacket | None:
        """None if it is beyond the file's end, or is damaged and there is no silence in its format."""
        track, versions = packet.track, self._versions(packet)
        if not versions:
            return None
        for data in versions:
            if track not in self._aac or self._aac[track].count_blocks(data):
                return packet._replace(data=data)
            self._aac[track].reset()
        self.silenced += 1
        context = track.template.codec_context
        is_plain = context.extradata and context.profile == "LC"  # Otherwise it has ADTS headers, or SBR.
        return packet._replace(data=self._silences[track].packet) if is_plain and self._silences[track].packet else None

    def _versions(self, packet: TrackPacket) -> list[bytes]:
        if packet.position is None or not (self._layout.moved_index or self._layout.shifts):
            return [packet.data]
        size = len(packet.data)
        places = (place for place in self._layout.places(packet.position) if 0 <= place <= self._file.end - size)
        return [self._file.read(place, size) for place in places]
