"""Puts silence in place of AAC that does not decode, since a browser stops playing at such a packet."""

from contextlib import suppress
from typing import Any

from h264ec.io import libav
from h264ec.io.streams.packets import Track, TrackPacket


class SoundCheck:
    def __init__(self, tracks: list[Track]) -> None:
        self.silenced = 0
        self._decoders = {track: aac_decoder(track.template) for track in tracks if is_aac(track.template)}
        self._silences: dict[Track, bytes] = {}

    def checked(self, packet: TrackPacket) -> TrackPacket | None:
        """None if it is damaged, and there is no silence in its format."""
        track = packet.track
        if track not in self._decoders or decodes(self._decoders[track], packet.data):
            return packet
        self.silenced += 1
        self._decoders[track] = aac_decoder(track.template)  # The damage may have changed its configuration.
        if track not in self._silences:
            self._silences[track] = _silence(track.template)
        return packet._replace(data=self._silences[track]) if self._silences[track] else None


def is_aac(stream: Any) -> bool:
    return bool(stream.codec_context.codec.canonical_name == "aac")


def aac_decoder(stream: Any) -> Any:
    decoder = libav.load_av("sound").CodecContext.create("aac", "r")
    decoder.extradata = stream.codec_context.extradata
    return decoder


def decodes(decoder: Any, data: bytes) -> bool:
    av = libav.load_av("sound")
    with suppress(av.FFmpegError):
        return bool(decoder.decode(av.Packet(data)))
    return False


def _silence(stream: Any) -> bytes:
    """One packet, for plain AAC-LC without ADTS headers."""
    av, source = libav.load_av("sound"), stream.codec_context
    if not source.extradata or source.profile != "LC":
        return b""
    with suppress(av.FFmpegError, ValueError):
        encoder = av.CodecContext.create("aac", "w")
        encoder.sample_rate, encoder.layout, encoder.format = source.sample_rate, source.layout, "fltp"
        frame = av.AudioFrame("fltp", source.layout, 1024)
        frame.sample_rate = source.sample_rate
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return bytes([*encoder.encode(frame), *encoder.encode(None)][-1])
    return b""
