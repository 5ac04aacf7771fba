"""Reads the other tracks from where they really are, and puts silence in place of AAC that does not decode.

A browser stops playing at such a packet.
"""

from h264ec.io.streams.layout import Layout
from h264ec.io.streams.packets import Track, TrackPacket
from h264ec.io.streams.stored import StoredFile
from h264ec.mending.sound.formats import Aac, Silence, format_of


class TrackCheck:
    def __init__(self, tracks: list[Track], file: StoredFile, layout: Layout) -> None:
        self.silenced = 0
        self._file, self._layout = file, layout
        formats = {track: format_of(track.template) for track in tracks}
        self._aac = {track: format for track, format in formats.items() if isinstance(format, Aac)}
        self._silences = {track: Silence.like(track.template) for track in self._aac}

    def checked(self, packet: TrackPacket) -> TrackPacket | None:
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
