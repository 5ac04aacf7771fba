"""First inputs for the fuzzer: built streams, encoded video with every protection, and a sample of each format."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import accumulate, chain
from pathlib import Path
from random import Random
from unittest import mock

import numpy as np

from fuzz import parser_targets as parsers
from fuzz.decoder_target import LARGE_ROUTE, OPTION_BYTES
from h264ec import Frame, Protector
from h264ec.channel import damage
from h264ec.frames.frame import Plane
from h264ec.headers.access_units import read_access_units
from h264ec.io.rtp import rtcp, sdp
from h264ec.payload import pack
from h264ec.syntax import sei
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.protection import Pieces, checksum_unit, pieces_unit, read_protection
from h264ec.syntax.repair import Repair, write_repair
from h264ec.syntax.scaling_lists import DEFAULT_LISTS, LISTS_4X4
from h264ec.syntax.units import Unit
from h264ec.testing import Corruption, Feature, Intra16x16, Picture, Pps, Skip, Slice, Sps, build_stream, random_stream
from h264ec.testing.builder import Item
from h264ec.testing.choices import Choices
from h264ec.testing.corruptions import draw_corruption
from tests.support import mpegts, rtp, rtsp, transports
from tests.support.encoding import scene
from tests.support.protected_streams import PROTECTIONS, encoded
from tests.support.x264 import faded, x264_units

MAX_SEED_BYTES = 750


def long_stories() -> Iterator[bytes]:
    """Losses that take a run of regular pictures to notice or to recover from, which mutation seldom makes."""
    still = [Slice([Skip()] * 2)]
    start: list[Item] = [
        Sps(2, pic_order_cnt_type=0, log2_max_pic_order_cnt_lsb=8),
        Pps(),
        Picture([Slice([Intra16x16()] * 2)], idr=True),
    ]
    alternating = [Picture(still, ref_idc=index % 2) for index in range(11)]
    recovering: list[Item] = [*[Picture(still)] * 3, sei.sei_unit([sei.recovery_point(2)]), *[Picture(still)] * 5]
    for items, lost in ((alternating, (8, 9)), (recovering, (2,))):
        yield annex_b(unit.data for unit in build_stream([*start, *items]).units if unit.picture not in lost)


def decoder_streams() -> Iterator[bytes]:
    yield from [*long_stories()] * 4
    for seed in range(600):
        max_mbs, max_pictures = ((3, 3), 5) if seed % 3 else ((2, 1), 12)
        stream = random_stream(seed, max_mbs=max_mbs, max_pictures=max_pictures)
        yield (
            draw_corruption(Choices(Random(seed).randint), stream, Corruption.ALL, 3).data if seed % 2 else stream.data
        )
    for seed, options in enumerate(PROTECTIONS * 5):
        clean = encoded(seed, **options)
        yield clean
        for ber, loss in ((3e-4, 0), (2e-3, 0), (0, 0.2), (5e-4, 0.1)):
            yield damage(clean, seed=seed, ber=ber, loss=loss)[0]


def b_streams() -> Iterator[bytes]:
    """Drawn ones have every tool. x264's have CABAC, and the regular order that shows where pictures are lost."""
    random = Random(0)
    for seed in range(400):
        stream = random_stream(seed, Feature.ALL | Feature.B_SLICES, max_mbs=(2, 2), max_pictures=7)
        if any(piece.is_b for picture in stream.pictures for piece in picture.slices):
            yield stream.data
    choices: dict[str, tuple[object, ...]] = {
        "cabac": (1, 1, 0),
        "bframes": (1, 2, 3, 3),
        "b_adapt": (0,),
        "b_pyramid": ("normal", "strict", "none"),
        "direct": ("spatial", "temporal"),
        "open_gop": (0, 1),
        "keyint": (5, 250),
        "crf": (32, 40, 46),
        "ref": (1, 3),
        "slices": (1, 2),
        "aud": (0, 1),
        "partitions": ("all",),
    }
    for seed in range(120):
        video = scene(16 * random.randint(1, 3), 16 * random.randint(1, 2), random.choice((4, 5, 10)), seed)
        clean = annex_b(x264_units(video, **{name: random.choice(values) for name, values in choices.items()}))
        yield from (damage(clean, seed=seed, ber=ber, loss=loss)[0] for ber, loss in ((0, 0), (1e-3, 0), (0, 0.25)))


def with_rare_tools(unit: bytes, random: Random) -> bytes:
    """A PPS with what x264 never writes. The slices still parse."""
    pps = Pps.parse(unit)
    lists = [random.choice([None, (), (random.randint(1, 255),) * len(default)]) for default in DEFAULT_LISTS[:2]]
    lists += [None] * (len(DEFAULT_LISTS) - 2 if pps.transform_8x8_mode_flag else LISTS_4X4 - 2)
    return replace(pps, scaling_lists=tuple(lists), second_chroma_qp_index_offset=random.randint(-12, 12)).to_unit()


def high_profile_streams(videos: list[list[Frame]], qps: tuple[int, ...]) -> Iterator[bytes]:
    random = Random(0)
    choices: dict[str, tuple[object, ...]] = {
        "cabac": (1, 1, 1, 0),
        "cabac_idc": (0, 1, 2),
        "crf": qps,
        "ref": (1, 3),
        "slices": (1, 2),
        "constrained_intra": (0, 0, 1),
        "partitions": ("all",),
        "psy": (0,),
    }
    for seed, video in enumerate(videos):
        options = {name: random.choice(values) for name, values in choices.items()}
        sps, pps, *slices = x264_units(faded(video) if seed % 2 else video, **options)
        clean = annex_b([sps, with_rare_tools(pps, random) if seed % 3 == 0 else pps, *slices])
        yield clean
        for ber, loss in ((5e-4, 0), (0, 0.2)):
            yield damage(clean, seed=seed, ber=ber, loss=loss)[0]


def smooth_video(width: int, height: int, count: int, seed: int) -> list[Frame]:
    """A small scene, enlarged and with little contrast, so that it takes few bytes."""

    def enlarged(plane: Plane) -> Plane:
        return (plane // 8 + 112).repeat(8, 0).repeat(8, 1)

    return [Frame(*map(enlarged, (f.y, f.u, f.v))) for f in scene(width // 8, height // 8, count, seed)]


def decoder_seeds() -> Iterator[bytes]:
    random = Random(0)
    small = [scene(16 * random.randint(1, 4), 16 * random.randint(1, 3), 4, seed) for seed in range(200)]
    for stream in (
        *decoder_streams(),
        *b_streams(),
        *high_profile_streams(small, (24, 32, 38, 44)),
        *high_profile_streams([scene(16, 16, 1, seed, "noise") for seed in range(6)], (1, 8)),
    ):
        if len(stream) <= MAX_SEED_BYTES:
            yield random.randbytes(OPTION_BYTES) + stream
    large = [smooth_video(*random.choice([(352, 288), (176, 144), (352, 48)]), 3, seed) for seed in range(60)]
    for stream in high_profile_streams(large, (44, 48, 51)):
        options = bytearray(random.randbytes(OPTION_BYTES))
        options[2] = LARGE_ROUTE << 6 | options[2] & 63
        yield bytes(options) + stream[:MAX_SEED_BYTES]


def transport_samples(units: list[bytes]) -> Iterator[tuple[Callable[[bytes], None], bytes]]:
    aggregate = b"\x78" + b"".join(len(unit).to_bytes(2) + unit for unit in units[:2])
    pictures = rtp.packets_of([[aggregate, *units[2:4]], *([unit[:80]] for unit in units[4:8])], size=60)
    packets = [packet for picture in pictures for packet in picture]
    yield parsers.rtp_packets, parsers.SEPARATOR.join(packets)
    yield parsers.rtp_with_feedback, parsers.SEPARATOR.join([packets[0], *packets[2:], packets[1]])
    with mock.patch("os.urandom", bytes):
        author = rtcp.Author()
    for report in (rtcp.SenderReport(0, 1, 2, 3, 4), rtcp.Reception(0, 0.25, 1, 2, 3, 4, 5)):
        yield parsers.rtcp_packets, author.compound([report, rtcp.Nack(0, (1, 3, 20)), rtcp.PictureLoss(0)])
        arrivals = [rtcp.Arrivals(0, first, (0.2, None, 0.1, 0.0), first / 10) for first in (0, 4, 8)]
        yield parsers.rtcp_packets, author.compound([report, *arrivals, rtcp.Goodbye(0)])
    yield parsers.packet_capture, rtp.capture_of(packets)
    yield parsers.packet_capture, rtp.pcap([rtp.ipv4(rtp.udp(packet)) for packet in packets], link_type=101, order=">")
    frames = [rtp.ethernet(rtp.ipv6(rtp.udp(packet)), b"\x86\xdd") for packet in packets]
    yield parsers.packet_capture, rtp.pcapng(frames)
    yield parsers.jm_packets, b"".join(len(packet).to_bytes(4, "little") + bytes(4) + packet for packet in packets)
    session = sdp.Session("127.0.0.1", 5004, 96, tuple(units[:2]), Fraction(30))
    yield parsers.session_description, sdp.format_session(session).encode() + b"a=framerate:29.97\r\n"
    sps, pps = (len(unit).to_bytes(2) + unit for unit in units[:2])
    samples = [len(unit).to_bytes(4) + unit for unit in units[2:5]]
    yield parsers.container_samples, parsers.SEPARATOR.join([b"\1B\xc0\x1e\xff\xe1" + sps + b"\1" + pps, *samples])


def wrapping_samples(units: list[bytes]) -> Iterator[tuple[Callable[[bytes], None], bytes]]:
    pictures = [[*units[:2], units[3][:40]], *([unit[:20]] for unit in units[4:8])]
    packets = [packet for picture in rtp.packets_of(pictures, size=30) for packet in picture]
    yield parsers.rtp_packets, parsers.SEPARATOR.join(rtp.with_redundancy(packets, distances=[1]))
    yield parsers.rtp_packets, parsers.SEPARATOR.join([*packets[:4], *packets[5:], rtp.retransmission(packets[4], 0)])
    yield parsers.rtp_packets, parsers.SEPARATOR.join(map(annex_b, pictures))
    yield parsers.rtpdump_packets, rtp.rtpdump(packets)
    connection = rtsp.description(units[:2]) + rtsp.interleaved(packets)
    yield parsers.rtsp_connection, connection
    login = b'Session: 1;timeout=9\r\nWWW-Authenticate: Digest nonce="a", qop=auth'
    yield parsers.rtsp_reply, rtsp.description(units[:2]) + b"a=control:track1\r\n"
    yield parsers.rtsp_reply, rtsp.description(units[:2]).replace(b"CSeq: 2", login)
    yield parsers.packet_capture, rtsp.capture_of(rtsp.segments(connection, 200))
    stream = mpegts.flat(mpegts.packets_of(pictures[:3]))
    yield parsers.transport_stream, stream
    yield parsers.rtp_packets, rtp.rtp(0, 0, stream, payload_type=33)
    dump = b"".join(len(unit).to_bytes(4) + unit for picture in pictures for unit in picture)
    yield parsers.length_prefixed_units, dump
    yield parsers.length_prefixed_units, b"\0\0\0\0mdat" + dump + b"audio" + dump
    fragment = (
        b"\0\0\0\x30moof\0\0\0\x10mfhd" + bytes(8) + b"\0\0\0\x18traf\0\0\0\x10tfhd" + bytes(8) + b"\0\0\0\x0cmdat"
    )
    yield parsers.length_prefixed_units, fragment + b"da" + fragment + b"data and more data" + fragment + b"data"


def container_samples() -> Iterator[tuple[Callable[[bytes], None], bytes]]:
    """With slices small enough to stay whole, so that a search can prove them."""
    sps, pps, *slices = x264_units(scene(16, 16, 6), qp=44)
    record = b"\1" + sps[1:4] + b"\xff\xe1" + len(sps).to_bytes(2) + sps + b"\1" + len(pps).to_bytes(2) + pps
    samples = [len(unit).to_bytes(4) + unit for unit in slices]
    bodies = [b"\x17\0\0\0\0" + record, *(b"\x27\1\0\0\0" + sample for sample in samples)]
    tags = (b"\x09" + len(body).to_bytes(3) + bytes(7) + body + (11 + len(body)).to_bytes(4) for body in bodies)
    yield parsers.flv_tags, b"FLV\1\1\0\0\0\x09" + bytes(4) + b"".join(tags)
    blocks = (b"\xa3" + (0x4004 + len(sample)).to_bytes(2) + b"\x81\0\0\0" + sample for sample in samples)
    info = b"\x15\x49\xa9\x66\x87\x2a\xd7\xb1\x83\x0f\x42\x40"
    yield parsers.matroska_blocks, record + info + b"\x1f\x43\xb6\x75\xff\xe7\x81\0" + b"".join(blocks)
    starts = accumulate(map(len, samples), initial=len(record))
    index = b"".join(
        start.to_bytes(2) + len(sample).to_bytes(2) for start, sample in zip(starts, samples, strict=False)
    )
    yield parsers.lost_description, (b"\1\2" * 32).join(samples)
    for stray in (b"", b"stray"):
        yield parsers.sample_table, index + parsers.SEPARATOR + record + samples[0] + stray + b"".join(samples[1:])


def framing_samples() -> Iterator[tuple[Callable[[bytes], None], bytes]]:
    """With whole slices too."""
    sps, pps, *slices = x264_units(scene(16, 16, 3), qp=48)
    pictures = [[sps, pps, slices[0]], *([unit] for unit in slices[1:])]
    packs = [transports.joined(pieces) for pieces in transports.packs(pictures, size=40)]
    yield parsers.program_stream, b"".join(packs)
    yield parsers.rtp_packets, parsers.SEPARATOR.join(rtp.rtp(n, 0, pack) for n, pack in enumerate(packs))
    for sim_bytes in (6, 10):
        yield parsers.jt1078_packets, transports.joined(transports.jt1078(pictures[:2], 60, sim_bytes))
    packets = [packet for picture in rtp.packets_of(pictures, size=40) for packet in picture]
    for frame in (transports.after_length, transports.channel_data, transports.indication):
        yield parsers.framed_connection, b"".join(map(frame, packets))
    first, second = (mpegts.packets_of(pictures[:1], pid=pid) for pid in (0x100, 0x200))
    yield (
        parsers.transport_stream,
        mpegts.flat(first) + mpegts.association(2) + mpegts.flat(second, pid=0x200, program=2),
    )


def repair_sample(units: list[bytes]) -> bytes:
    """With every fifth unit lost."""
    pieces = []
    for index, unit in enumerate(units[:60]):
        repairs = [message for message in read_protection(unit) if isinstance(message, Repair)]
        if index % 5 < 4:
            pieces.append(parsers.REPAIR_BODY + write_repair(repairs[0]) if repairs else unit)
    return parsers.SEPARATOR.join(pieces)


def parser_samples() -> Iterator[tuple[Callable[[bytes], None], bytes]]:
    units = split_units(encoded(0, fps=30))
    yield from transport_samples(units)
    yield from wrapping_samples(units)
    yield from container_samples()
    yield from framing_samples()
    yield parsers.framing, annex_b(units[:3])
    yield parsers.sequence_parameter_set, units[0]
    yield parsers.copied_headers, annex_b(units[:5])
    for seed in range(30):
        sps, pps = [unit.data for unit in random_stream(seed, max_pictures=1).units if unit.source][:2]
        yield from ((parsers.sequence_parameter_set, sps), (parsers.picture_parameter_set, pps))
        yield parsers.copied_headers, random_stream(seed, max_pictures=4).data
    for seed in range(4):
        sps, pps, _ = x264_units(scene(16, 16, 1), cqm="jvt")
        listed = replace(Sps.parse(sps), scaling_lists=DEFAULT_LISTS).to_unit()
        yield parsers.sequence_parameter_set, listed
        yield parsers.picture_parameter_set, with_rare_tools(pps, Random(seed))
    for unit in (units[2], checksum_unit(3, units), sei.sei_unit([sei.recovery_point(5)])):
        yield parsers.sei_messages, unit
    for options in ({"fec": 0.4}, {"ber": 1e-3}):
        yield parsers.repair_messages, repair_sample(split_units(encoded(0, packet_bytes=300, **options)))
    pictures = [picture.units for picture in read_access_units(map(Unit, x264_units(scene(32, 32, 4), qp=44)))]
    yield parsers.sei_messages, pieces_unit(Pieces(100, 64, 2, 0, (1, 2, 3, 4)))
    yield parsers.protected_packets, parsers.SEPARATOR.join(map(annex_b, pictures))
    protected = chain.from_iterable(map(Protector(fec=0.4, packet_bytes=300).protect_units, pictures))
    yield parsers.repair_messages, repair_sample(list(protected)) + parsers.SEPARATOR
    header = b"YUV4MPEG2 W4 H2 F30000:1001 Ip A1:1 C420mpeg2 XCOLORRANGE=FULL XCICP=1,1,1\n"
    yield parsers.y4m_video, header + (b"FRAME\n" + bytes(12)) * 2
    row = b'{"clip":"a","encoder":"qp=1","channel":"b","decoder":"c","channel.loss":0.1,"kbps":9,"psnr":30,"psnr_ci":1}'
    tables = b'"trials":[],"curves":[],"summary":[%s,%s]' % (row, row.replace(b"0.1", b"0.2"))
    yield parsers.lab_results, b'{"format":"h264ec-results","version":1,%s}' % tables
    yield parsers.sample_manifest, b'{"format":"h264ec-samples","version":1,"samples":[{"file":"samples/a-0.npz"}]}'
    yield parsers.payload_blocks, bytes(np.packbits(pack(bytes(range(40)))))
    for encoding in ("utf-8", "utf-16"):
        yield parsers.loss_trace, 'Flight 3\n# n;note;lost\n1;"a;b";0,0\n2;;1\n'.encode(encoding)
        yield parsers.loss_trace, "lost\n0,1,0 # a comment\n0011\n".encode(encoding)


def parser_seeds() -> Iterator[bytes]:
    return (bytes([parsers.PARSERS.index(parser)]) + data for parser, data in parser_samples())


SEEDS = {"decoder": decoder_seeds, "parsers": parser_seeds}


def write_seeds(corpus: Path) -> None:
    for target, seeds in SEEDS.items():
        (corpus / target).mkdir(parents=True, exist_ok=True)
        for seed in seeds():
            (corpus / target / hashlib.sha1(seed).hexdigest()).write_bytes(seed)


if __name__ == "__main__":
    write_seeds(Path(sys.argv[1]))
