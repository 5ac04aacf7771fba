"""The other parsers under the fuzzer. An input's first byte picks one. None of them opens a socket."""

import io
import struct
import tempfile
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from fractions import Fraction
from itertools import chain
from pathlib import Path
from unittest import mock

from fuzz.decoder_target import LIMITS
from h264ec import Decoder, H264Error, Protector
from h264ec.channel import read_trace
from h264ec.headers.access_units import read_access_units, read_sent_units
from h264ec.headers.aspect import with_sample_aspect
from h264ec.headers.display_order import ranks_of
from h264ec.io.captures import jm, pcap, rtpdump, turn
from h264ec.io.captures.framing import FrameSplitter
from h264ec.io.jt1078 import Jt1078Demuxer
from h264ec.io.mpegts.demuxer import TransportDemuxer
from h264ec.io.mpegts.program_stream import ProgramDemuxer
from h264ec.io.picture_clock import PictureClock
from h264ec.io.recognition import SliceContext
from h264ec.io.rtp import rtcp, sdp
from h264ec.io.rtp.packets import Datagram
from h264ec.io.rtp.receive.flows import FlowSelector
from h264ec.io.rtp.receive.receiver import Receiver
from h264ec.io.rtp.receive.requests import Requests
from h264ec.io.rtp.send.source import RtpSender
from h264ec.io.rtsp.authentication import Authenticator
from h264ec.io.rtsp.messages import control_urls, parse_reply
from h264ec.io.rtsp.splitter import RtspSplitter
from h264ec.io.streams import boxes, flv, fragments, length_prefixed, matroska, records, set_fit, unindexed
from h264ec.io.streams.sample_table import Entry, SampleTable
from h264ec.io.streams.samples import Sample, SampleReader
from h264ec.io.streams.stored import StoredFile
from h264ec.io.video import y4m
from h264ec.lab.paper.plots import plots_of
from h264ec.lab.paper.tables import by_clip
from h264ec.lab.results import Results
from h264ec.lab.training.manifest import parse_manifest
from h264ec.mending.set_search import search_sets
from h264ec.mending.sound.chunks import chunks_between
from h264ec.mending.sound.finding import FoundSound
from h264ec.payload import Unpacker
from h264ec.syntax import sei
from h264ec.syntax.nal import UnitSplitter, escape, split_units, unescape
from h264ec.syntax.pps import Pps
from h264ec.syntax.protection import read_protection, repair_unit
from h264ec.syntax.repair import read_repair, write_repair
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import Unit, is_slice

MAX_UNIT_BYTES = 2000
SEPARATOR = b"\xfe\xed"
"""Between the datagrams, or the samples, of one input."""
REPAIR_BODY = b"\xff"
"""Starts a piece that is the body of a repair message."""


def _file(data: bytes) -> io.BufferedReader:
    return io.BufferedReader(io.BytesIO(data))


def framing(data: bytes) -> None:
    splitter = UnitSplitter()
    size = 1 + len(data) % 7
    units = [unit for start in range(0, len(data), size) for unit in splitter.feed(data[start : start + size])]
    assert units + splitter.flush() == split_units(data)
    assert unescape(escape(data)) == data


def sequence_parameter_set(data: bytes) -> None:
    sps = Sps.parse(data)
    if not sps.unsupported_tool:
        assert Sps.parse(sps.to_unit()).format == sps.format


def picture_parameter_set(data: bytes) -> None:
    pps = Pps.parse(data)
    assert Pps.parse(pps.to_unit()) == pps


def sei_messages(data: bytes) -> None:
    read_protection(data)
    for message in sei.read_messages(data):
        sei.recovery_frame_count(message)


def repair_messages(data: bytes) -> None:
    """Bodies of repair messages, given their CRC here, among the NAL units that they speak of.

    They are of version 2 if the input ends in a separator.
    """
    decoder = Decoder(limits=LIMITS)
    for piece in data.split(SEPARATOR):
        if piece[:1] != REPAIR_BODY:
            decoder.feed_unit(piece)
        elif message := read_repair(piece[1:], has_lengths=data.endswith(SEPARATOR)):
            assert read_repair(write_repair(message), message.has_lengths) == message
            decoder.feed_unit(repair_unit(message))
    decoder.flush()


def protected_packets(data: bytes) -> None:
    """Any units go through a Protector and in small packets to a decoder. The data picks the packets that are lost."""
    protector, sender = Protector(0.1, packet_bytes=128, ber=len(data) % 2 / 500), RtpSender(40 + len(data) % 100)
    receiver, decoder = Receiver(FlowSelector(), 0, MAX_UNIT_BYTES), Decoder(limits=LIMITS)
    datagrams = []
    for index, picture in enumerate(data.split(SEPARATOR)):
        units = protector.protect_units(given := split_units(picture))
        assert list(filter(is_slice, units)) == list(filter(is_slice, given))
        datagrams += [Datagram(packet, index / 30) for packet in sender.packets_of_units(units, 3000 * index, 0)]
    arrived = (datagram for index, datagram in enumerate(datagrams) if data[-index % len(data)] % 8)
    for _ in decoder.decode_units(receiver.units(arrived)):
        pass


def y4m_video(data: bytes) -> None:
    file = _file(data)
    header, _ = y4m.read_header(file)
    for frame in y4m.read_frames(file, header.format):
        assert frame.y.shape == (header.format.height, header.format.width)


def _check_units(units: Iterable[Unit], clock: PictureClock) -> None:
    for unit in units:
        assert unit.pictures_lost >= 0
        assert (unit.packets_lost or 0) >= 0
    assert clock.fps is None or clock.fps > 0


def _receive(datagrams: Iterable[Datagram], has_markers: bool = True) -> None:
    receiver = Receiver(FlowSelector(), 0.05, MAX_UNIT_BYTES, has_markers=has_markers)
    _check_units(receiver.units(datagrams), receiver.clock)


def rtp_packets(data: bytes) -> None:
    _receive(Datagram(packet, index / 100) for index, packet in enumerate(data.split(SEPARATOR)))


def rtp_with_feedback(data: bytes) -> None:
    receiver, requests = Receiver(FlowSelector(), 0.05, MAX_UNIT_BYTES), Requests()
    receiver.give_feedback(requests, may_wait_longer=True)
    for index, packet in enumerate(data.split(SEPARATOR)):
        _check_units(receiver.push(Datagram(packet, index / 20)), receiver.clock)
        assert (feedback := requests.due(index / 20)) is None or rtcp.parse(feedback)


def rtcp_packets(data: bytes) -> None:
    """At a sender whose SSRC and first sequence number are 0."""
    with mock.patch("os.urandom", bytes):
        sender = RtpSender(100)
    sent = sender.packets(b"\0\0\1\x65" + b"\1" * 2000, 0, now=0)
    resent = [again for now, part in enumerate(data.split(SEPARATOR)) for again in sender.take_feedback(part, now / 9)]
    assert set(resent) <= set(sent)
    assert len(resent) <= 4 * len(sent)
    assert 0 <= sender.statistics.loss_rate < 1
    assert 0 < (sender.target_bitrate(0) or 1) < float("inf")


def packet_capture(data: bytes) -> None:
    if pcap.has_signature(data):
        _receive(pcap.read_datagrams(_file(data)))


def jm_packets(data: bytes) -> None:
    if jm.has_signature(data):
        _receive(jm.read_datagrams(_file(data)), has_markers=False)


def rtpdump_packets(data: bytes) -> None:
    if rtpdump.has_signature(data):
        _receive(rtpdump.read_datagrams(_file(data)))


def rtsp_connection(data: bytes) -> None:
    """Each separator is a gap."""
    splitter = RtspSplitter()
    items = [item for run in data.split(SEPARATOR) for item in splitter.feed(run, follows_gap=True)]
    assert sum(len(item.data) for item in [*items, *splitter.flush()]) <= len(data)


def rtsp_reply(data: bytes) -> None:
    """Nothing that a server says can add a line to our next request."""
    if reply := parse_reply(data):
        assert (reply.number("session", "timeout") or 0) >= 0
        if challenges := reply.values("www-authenticate"):
            assert Authenticator("user", "password", challenges).authorization("PLAY", "rtsp://a").isprintable()
        assert all(url.isprintable() for url in control_urls(reply, "rtsp://a"))


def transport_stream(data: bytes) -> None:
    clock = PictureClock()
    _check_units(TransportDemuxer(MAX_UNIT_BYTES, SliceContext(), clock).units(data.split(SEPARATOR)), clock)


def program_stream(data: bytes) -> None:
    """Every other separator is a gap."""
    clock, chunks = PictureClock(), ((chunk, index % 2) for index, chunk in enumerate(data.split(SEPARATOR)))
    _check_units(ProgramDemuxer(MAX_UNIT_BYTES, SliceContext(), clock).units(chunks), clock)


def jt1078_packets(data: bytes) -> None:
    clock = PictureClock()
    _check_units(Jt1078Demuxer(MAX_UNIT_BYTES, SliceContext(), clock).units(data.split(SEPARATOR)), clock)


def framed_connection(data: bytes) -> None:
    """Every other separator is a gap."""
    splitter, runs = FrameSplitter(), data.split(SEPARATOR)
    frames = [frame for index, run in enumerate(runs) for frame in splitter.feed(run, follows_gap=index % 2 == 1)]
    assert sum(len(packet) for packet, _ in [*frames, *splitter.flush()]) <= len(data)
    assert all(turn.unwrap(Datagram(run)).data in run for run in runs)


def length_prefixed_units(data: bytes) -> None:
    """A dump, or an MP4 with no index."""
    prefix, file = length_prefixed.find_prefix(_file(data))
    if index := boxes.find_index(stored := StoredFile(file)):
        assert stored.joined(*boxes.with_index_last(stored, index)).read().endswith(data[index.start : index.stop])
    if parts := fragments.realigned(stored, 0):
        assert stored.joined(*parts).seek(0, io.SEEK_END) >= len(data)
    if media := boxes.unindexed_data(boxes.read_boxes(file)):
        length_prefixed.holds_h265(data)
        file.seek(media.start)
    scanner = length_prefixed.UnitScanner(file, prefix or length_prefixed.MP4_PREFIX, SliceContext(), prefix is None)
    assert all(unit.data and unit.data in data for unit in unindexed.main_track(scanner.units(), ()))


def lost_description(data: bytes) -> None:
    """What `mend` searches for in the media data of an MP4 with no index: parameter sets, and sound."""
    units = set_fit.likely_units(data)
    assert sum(map(len, units)) <= len(data)
    sets = search_sets(units) or []
    set_fit.are_misfits(sets, units, may_lack_slices=False)
    file = StoredFile(_file(data))
    with ExitStack() as stack:
        sound = FoundSound(stack, file, chunks_between(file, range(len(data)), sets), None)
        sound.search(None)
        if sound.model:
            assert sound.frame_rate(Fraction(30))
            assert all(packet.data and packet.duration > 0 for packet in sound.packets())


def session_description(data: bytes) -> None:
    sdp.format_session(sdp.parse_session(data.decode(errors="replace")))


def loss_trace(data: bytes) -> None:
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(data)
        assert read_trace(file.name)


def _check_samples(reader: SampleReader, samples: Iterable[Sample], data: bytes) -> None:
    assert all(unit.data in data and (unit.data or unit.pictures_lost) for unit in reader.units(samples))


def container_samples(data: bytes) -> None:
    """avcC and length prefixes. Any sample may be a new record too."""
    _check_samples(SampleReader(), (Sample(piece, None, piece) for piece in data.split(SEPARATOR)), data)


def flv_tags(data: bytes) -> None:
    file, reader = StoredFile(_file(data)), SampleReader()
    flv.holds_video(file)
    _check_samples(reader, flv.read_samples(file, reader), data)


def matroska_blocks(data: bytes) -> None:
    file, reader = StoredFile(_file(data)), SampleReader()
    assert all(block.data.stop <= file.end for block in matroska.blocks_of_track(file, b"\x81", range(file.end)))
    blocks = matroska.BlockReader(file, reader, b"\x81" if matroska.holds_video(file) else None, True).samples()
    _check_samples(reader, chain([Sample(record=records.find_record(file, 0, file.end))], blocks), data)


def sample_table(data: bytes) -> None:
    """A position and a size of two bytes each for every entry, and then the file. FFmpeg's part is its own to fuzz."""
    index, _, media = data.partition(SEPARATOR)
    file, reader = StoredFile(_file(media)), SampleReader()
    places = struct.iter_unpack(">HH", index[: len(index) & ~3])
    entries = (Entry(*place, Sample(timestamp=number)) for number, place in enumerate(places))
    samples = SampleTable(file, reader, entries, True, is_fragmented=len(data) % 2 == 0).samples(lambda: True)
    _check_samples(reader, chain([Sample(record=records.find_record(file, 0, file.end))], samples), media)


def copied_headers(data: bytes) -> None:
    units = split_units(data)
    pictures = list(read_access_units(map(Unit, units)))
    assert sorted(ranks_of(picture.order for picture in pictures)) == list(range(len(pictures)))
    if pictures:
        assert [unit for picture in pictures for unit in picture.units] == units
        sent = read_sent_units(data[start : start + 7] for start in range(0, len(data), 7))
        assert b"".join(unit.prefix + unit.data + unit.suffix for unit in sent) == data
    assert len(list(with_sample_aspect(map(Unit, units), Fraction(7, 5)))) == len(units)


def payload_blocks(data: bytes) -> None:
    unpacker = Unpacker()
    for start in range(0, len(data), 7):
        unpacker.feed([byte >> shift & 1 for byte in data[start : start + 7] for shift in range(7, -1, -1)])
    if found := unpacker.result():
        assert sum(map(len, [*found.parts.values(), *found.missing])) == found.size


def lab_results(data: bytes) -> None:
    summary = Results.parse(data, "results").summary
    for plot in plots_of(summary, "psnr"):
        assert all(plot.lines.values())
    assert by_clip(summary, "psnr").as_latex()


def sample_manifest(data: bytes) -> None:
    assert all(".." not in entry["file"] for entry in parse_manifest(data, "manifest"))


PARSERS: list[Callable[[bytes], None]] = [
    framing,
    sequence_parameter_set,
    picture_parameter_set,
    sei_messages,
    y4m_video,
    rtp_packets,
    packet_capture,
    jm_packets,
    session_description,
    loss_trace,
    container_samples,
    copied_headers,
    rtpdump_packets,
    rtsp_connection,
    transport_stream,
    length_prefixed_units,
    rtsp_reply,
    rtp_with_feedback,
    rtcp_packets,
    repair_messages,
    payload_blocks,
    flv_tags,
    matroska_blocks,
    sample_table,
    program_stream,
    jt1078_packets,
    framed_connection,
    protected_packets,
    lost_description,
    lab_results,
    sample_manifest,
]


def run(data: bytes) -> None:
    if len(data) > 1:
        with suppress(H264Error), warnings.catch_warnings(action="ignore"):
            PARSERS[data[0] % len(PARSERS)](data[1:])
