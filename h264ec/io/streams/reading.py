"""Opens H.264 in any wrapping, which is told by its content: Annex B, a container, a capture or a live link."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from h264ec.common.passwords import hide_password
from h264ec.common.system import shell_word
from h264ec.common.text_files import read_text
from h264ec.common.validation import as_bytes, real_number, whole_number
from h264ec.errors import ForeignCodecError, InputError, OptionError, UnsupportedError
from h264ec.io import jt1078
from h264ec.io.captures import jm, pcap, rtpdump
from h264ec.io.files import PathName, end_input, is_url, naming, open_input, peek, suffix_of
from h264ec.io.formats import Y4M_MAGIC
from h264ec.io.mpegts import packets as mpegts
from h264ec.io.mpegts import program_stream
from h264ec.io.mpegts.demuxer import TransportDemuxer
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext
from h264ec.io.rtp import sdp
from h264ec.io.streams import boxes, containers, length_prefixed
from h264ec.io.streams.recordings import RecordingOpener
from h264ec.io.streams.stored import StoredFile
from h264ec.io.streams.stream import (
    AnnexBStream,
    LengthPrefixedStream,
    RtpStream,
    Stream,
    TransportStream,
)
from h264ec.limits import Limits
from h264ec.syntax.nal import START_CODE, START_CODES, split_units
from h264ec.syntax.units import is_parameter_set
from h264ec.syntax.video_format import VideoFormat

if TYPE_CHECKING:
    from h264ec.io.rtp.packets import Datagram
    from h264ec.io.rtp.transport.listener import Listener
    from h264ec.io.rtp.transport.routes import ReturnPath

_HEVC_STARTS = (b"\1\x40\x01\x0c", b"\1\x46\x01\x10\0\0")  # A video parameter set, or a delimiter.
_MAX_SDP_BYTES = 1 << 20
_PIPED_BOX_BYTES = 1 << 12  # Enough for the small boxes that come before the index or the media data.
_SEARCH_BYTES = 1 << 18  # A recorder may put a header first, and a pack may hold a whole picture.
_HEADERS_TO_PROVE = 3
_CHUNK_BYTES = 1 << 16


@contextmanager
def open_stream(
    path: PathName,
    *,
    parameter_sets: PathName | bytes | None = None,
    port: int | None = None,
    ssrc: int | None = None,
    latency: float | None = None,
    timeout: float | None = None,
    limits: Limits | None = None,
    rtsp_transport: str | None = None,
    rtcp: str | None = None,
    rtcp_port: int | None = None,
) -> Iterator[Stream]:
    """Open a file, `-`, rtp://HOST:PORT, udp://HOST:PORT, rtsp://... or the SDP file of a live stream.

    `parameter_sets` is Annex B bytes, an SDP or H.264 file, or the base64 of sprop-parameter-sets. `port` and `ssrc`
    choose among RTP streams. A live receiver waits `latency` seconds for a missing packet, and ends after `timeout`
    seconds of silence (0: never). `rtsp_transport` is tcp or udp. `rtcp` is next, mux or off, and `rtcp_port` is the
    sender's, if its reports come from another.
    """
    for name, seconds in (("latency", latency), ("timeout", timeout)):
        if seconds not in (None, math.inf):
            real_number(name, seconds, 0)
    port, ssrc = (
        None if value is None else whole_number(name, value) for name, value in (("port", port), ("ssrc", ssrc))
    )
    is_rtsp = is_url(path) and os.fspath(path).lower().startswith("rtsp://")
    if rtsp_transport and not is_rtsp:
        raise OptionError("--rtsp-transport needs an rtsp:// input")
    with ExitStack() as stack:
        name = hide_password(os.fspath(path)) if is_rtsp else os.fspath(path)
        opener = _Opener(stack, name, limits or Limits(), port, ssrc, latency, timeout, rtcp, rtcp_port)
        opener.take_parameter_sets(parameter_sets)
        with opener.suggesting_what_works():
            with naming(path):
                stream = opener.play(os.fspath(path), rtsp_transport) if is_rtsp else opener.open()
            opener.check_options(stream)
            with stream._lifetime:
                yield stream


@contextmanager
def unwrap(
    file: io.BufferedReader,
    limits: Limits | None,
    parameter_sets: PathName | bytes | None = None,
    port: int | None = None,
    ssrc: int | None = None,
) -> Iterator[Stream]:
    """The stream in an open file. This opens no socket."""
    with ExitStack() as stack:
        opener = _Opener(stack, "", limits or Limits(), port, ssrc)
        opener.take_parameter_sets(parameter_sets)
        with opener.suggesting_what_works():
            opener.check_options(stream := opener.unwrap(file))
            with stream._lifetime:
                yield stream


@dataclass
class _Opener:
    stack: ExitStack
    path: str
    limits: Limits
    port: int | None = None
    ssrc: int | None = None
    latency: float | None = None
    timeout: float | None = None
    rtcp: str | None = None
    rtcp_port: int | None = None
    session: sdp.Session | None = None
    other_media: Sequence[str] = ()
    parameter_sets: tuple[bytes, ...] = ()
    sets_source: PathName | bytes | None = None
    model: VideoFormat | None = None
    """What the container of the parameter sets says of timing and shape."""
    suits_ffmpeg: bool = True
    """Whether FFmpeg can read the input as it is."""

    def take_parameter_sets(self, source: PathName | bytes | None) -> None:
        if source is None:
            return
        self.sets_source, self.suits_ffmpeg = source, False
        if not isinstance(source, str | os.PathLike):
            self.sets_source = as_bytes(source)
            self.parameter_sets = tuple(filter(is_parameter_set, split_units(self.sets_source)))
        elif isinstance(source, str) and "," in source and not os.path.exists(source):
            self.parameter_sets = sdp.parse_parameter_sets(source.removeprefix("sprop-parameter-sets="))
        else:
            with open(source, "rb") as file:
                head = file.read(_MAX_SDP_BYTES)
            if START_CODE not in head and b"\0\0\0" not in head:
                self._take_session(source)
                return
            from h264ec.io.streams.head import first_parameter_sets

            with naming(source), open(source, "rb") as file, unwrap(file, self.limits) as stream:
                self.parameter_sets = first_parameter_sets(unit.data for unit in stream.units())
                self.model = stream.presented(VideoFormat(0, 0))
        if not self.parameter_sets:
            raise InputError("the parameter sets given hold no SPS or PPS")

    def check_options(self, stream: Stream) -> None:
        if not isinstance(stream, RtpStream) and (self.port, self.ssrc, self.latency, self.timeout) != (None,) * 4:
            name = self.path or "this input"
            raise OptionError(f"--port, --ssrc, --latency and --timeout are for RTP, which {name} is not")
        if (self.rtcp or self.rtcp_port) and not (isinstance(stream, RtpStream) and stream.listener):
            raise OptionError("--rtcp and --rtcp-port are for live RTP")

    @contextmanager
    def suggesting_what_works(self) -> Iterator[None]:
        """The commands in these errors read the input with FFmpeg."""
        try:
            yield
        except UnsupportedError as error:
            if not self.suits_ffmpeg:
                given = {"--parameter-sets": self.sets_source, "--port": self.port, "--ssrc": self.ssrc}
                words = [f" {o} {shell_word(str(v))}" for o, v in given.items() if not isinstance(v, bytes | None)]
                convert = error.command.replace("INPUT", "unwrapped.264")
                error.command = f"h264ec copy INPUT{''.join(words)} -o unwrapped.264 && {convert}"
            raise
        except ForeignCodecError as error:
            if not self.suits_ffmpeg:
                error.args = (str(error).removesuffix(f"; {error.REMEDY}"),)
            raise

    def open(self) -> Stream:
        if is_url(self.path):
            from h264ec.io.rtp.transport.udp import parse_url

            is_plain = self.path.lower().startswith("udp:")
            return self._listen(*parse_url(self.path, is_input=True), usual_rtcp="off" if is_plain else "next")
        opened = self.stack.enter_context(open_input(self.path))
        head, file = peek(opened, jm.SIGNATURE_BYTES)
        if not head:
            raise InputError("it is empty")
        if head.startswith(Y4M_MAGIC):
            raise InputError("it is Y4M video, not H.264; `h264ec encode` codes it")
        if head.lstrip(b"\0").startswith(_HEVC_STARTS):
            raise ForeignCodecError(f"it is H.265, not H.264; {ForeignCodecError.REMEDY}")
        if suffix_of(self.path) == ".sdp" or (head.startswith(b"v=0") and file.seekable()):
            return self._listen_as_described()
        stream = self.unwrap(file)
        stream._stop = partial(end_input, opened)
        return stream

    def play(self, url: str, transport: str | None) -> Stream:
        from h264ec.io.rtsp.client import play

        client, listener = self.stack.enter_context(play(url, transport, self.timeout))
        self.session, self.other_media = self.session or client.session, client.other_media
        self.parameter_sets = self.parameter_sets or client.session.parameter_sets
        return self._receive(listener, listener, return_path=None if self.rtcp == "off" else client)

    def unwrap(self, file: io.BufferedReader) -> Stream:
        stored = StoredFile(file) if file.seekable() else None
        recordings = RecordingOpener(self.stack, self.path, self.parameter_sets, self.limits)
        stream = self._open_by_content(file, recordings)
        stream.is_live, stream._layout = stored is None, recordings.layout
        if isinstance(stream, AnnexBStream | LengthPrefixedStream):
            stream._model = self.model
            if stored and self.sets_source is not None:
                self._refuse_misfits(stream, stored)
        self.suits_ffmpeg &= not isinstance(stream, LengthPrefixedStream)
        return stream

    def _refuse_misfits(self, stream: Stream, stored: StoredFile) -> None:
        from h264ec.io.streams import set_fit
        from h264ec.io.streams.head import describe_sets

        if data := stream._layout.unindexed:
            units = set_fit.likely_units(stored.read(data.start, set_fit.SAMPLE_BYTES))
        else:
            units = split_units(stored.read(stored.start, set_fit.SAMPLE_BYTES * isinstance(stream, AnnexBStream)))
        if set_fit.are_misfits(stream._parameter_sets, units, may_lack_slices=not data):
            is_file = isinstance(self.sets_source, str | os.PathLike) and os.path.exists(self.sets_source)
            raise InputError(
                f"the parameter sets {f'of {self.sets_source!s}' if is_file else 'given'} "
                f"({describe_sets(self.parameter_sets)}) do not fit its slices; they must come from the same camera "
                "and settings. Without them, `h264ec mend` searches for sets that fit"
            )

    def _open_by_content(self, file: io.BufferedReader, recordings: RecordingOpener) -> Stream:
        """The surest signatures come first. A pipe is read no further than it takes to tell."""
        head, file = peek(file, jm.SIGNATURE_BYTES)
        for reader in (pcap, rtpdump, jm):
            if reader.has_signature(head):
                return self._receive(reader.read_datagrams(file), is_jm=reader is jm)
        if jt1078.count_headers(head):
            return self._demux(file, jt1078.Jt1078Demuxer)
        if containers.has_signature(head):
            return recordings.open(file, head)
        if boxes.has_box_header(head):
            found, file = _read_boxes(file, head)
            if boxes.has_signature(head, found):
                return recordings.open_mp4(file, found)
        if not head.startswith(b"\0" + START_CODE):
            prefix, file = length_prefixed.find_prefix(file)
            if prefix:
                return self._scan(file, prefix)
        is_framed = head.startswith(START_CODES) and not head.startswith(program_stream.PACK_START)
        if not is_framed:
            head, file = peek(file, mpegts.SIGNATURE_BYTES)
        if file.seekable():
            head, file = peek(file, _SEARCH_BYTES)
        # PCM samples in Annex B can repeat the sync byte, but only a wrapping can hold a PES header.
        if mpegts.holds_video(head) or (not is_framed and mpegts.has_signature(head[: mpegts.SIGNATURE_BYTES])):
            return self._demux(file, TransportDemuxer)
        if program_stream.has_pack(head):
            return recordings.open_program_stream(file)
        if jt1078.count_headers(head) >= _HEADERS_TO_PROVE:
            return self._demux(file, jt1078.Jt1078Demuxer)
        if not is_framed and file.seekable() and (stream := recordings.open_without_start(file)):
            return stream
        return AnnexBStream(self.path, self.parameter_sets, self.limits, file)

    def _take_session(self, path: PathName) -> sdp.Session:
        if os.path.getsize(path) > _MAX_SDP_BYTES:
            raise InputError(f"{path} is too long to be an SDP file")
        text = read_text(path)
        self.session, self.other_media = sdp.parse_session(text), sdp.other_media(text)
        self.parameter_sets += self.session.parameter_sets
        return self.session

    def _demux(self, file: io.BufferedReader, kind: type[TransportDemuxer | jt1078.Jt1078Demuxer]) -> Stream:
        clock = PictureClock()
        demuxer = kind(self.limits.max_unit_bytes, SliceContext(self.parameter_sets), clock)
        chunks = iter(partial(getattr(file, "read1", file.read), _CHUNK_BYTES), b"")
        stream = TransportStream(self.path, self.parameter_sets, self.limits, demuxer.units(chunks), clock)
        stream._other_tracks = demuxer.other_tracks
        return stream

    def _scan(self, file: io.BufferedReader, prefix: length_prefixed.Prefix) -> Stream:
        scanner = length_prefixed.UnitScanner(file, prefix, SliceContext(self.parameter_sets), is_interleaved=False)
        return LengthPrefixedStream(self.path, self.parameter_sets, self.limits, scanner.units())

    def _listen_as_described(self) -> Stream:
        from h264ec.io.rtp.transport.udp import LOOPBACK

        session = self._take_session(self.path)
        if not session.port:
            raise InputError("the SDP's port is 0; give rtp://HOST:PORT as the input and this as --parameter-sets")
        host = "::1" if session.host == "::1" else LOOPBACK
        if session.host not in (None, host, "localhost"):
            warnings.warn(
                f"the SDP names {session.host}, but only loopback is opened unless you say otherwise: give "
                f"rtp://0.0.0.0:{session.port} as the input, with --parameter-sets {self.path}",
                stacklevel=1,
            )
        return self._listen(host, session.port)

    def _listen(self, host: str, port: int, usual_rtcp: str = "next") -> Stream:
        from h264ec.io.rtp.transport.routes import RtcpOptions
        from h264ec.io.rtp.transport.udp import listen

        rtcp = RtcpOptions(self.rtcp or usual_rtcp, self.rtcp_port, self.session.rtcp_port if self.session else None)
        listener, return_path = self.stack.enter_context(listen(host, port, self.timeout, rtcp))
        return self._receive(listener, listener, return_path=return_path)

    def _receive(
        self,
        datagrams: Iterable[Datagram],
        listener: Listener | None = None,
        is_jm: bool = False,
        return_path: ReturnPath | None = None,
    ) -> Stream:
        from h264ec.io.rtp.receive.flows import FlowSelector
        from h264ec.io.rtp.receive.receiver import DEFAULT_LATENCY, Receiver
        from h264ec.io.rtp.receive.requests import Requests

        self.suits_ffmpeg = False
        selector = FlowSelector(self.port, self.ssrc, self.session)
        default_latency = DEFAULT_LATENCY if listener else math.inf
        latency = default_latency if self.latency is None else self.latency
        # JM sets the marker on the first slice of a picture, and counts 1000 ticks a frame at any rate.
        receiver = Receiver(selector, latency, self.limits.max_unit_bytes, self.parameter_sets, has_markers=not is_jm)
        if return_path and listener:
            requests = Requests(return_path.can_lose)
            requests.on_goodbye = listener.note_goodbye
            receiver.give_feedback(requests, return_path, may_wait_longer=self.latency is None)
        fps = self.session.fps if self.session else None
        stream = RtpStream(self.path, self.parameter_sets, self.limits, receiver, datagrams, listener, fps, not is_jm)
        if listener:
            stream.is_live, stream._stop = True, listener.stop
            stream._other_tracks = self.other_media
        return stream


def _read_boxes(file: io.BufferedReader, head: bytes) -> tuple[list[boxes.Box], io.BufferedReader]:
    """And a file that starts where this one did."""
    if file.seekable():
        return boxes.read_boxes(file), file
    # Other data passes for a box's header by chance, but seldom for a small box.
    if boxes.has_signature(head, []) or int.from_bytes(head[:4]) < _PIPED_BOX_BYTES:
        head, file = peek(file, _PIPED_BOX_BYTES)
    return boxes.read_boxes(io.BytesIO(head)), file
