"""MPEG-TS, program streams, JT/T 1078 and RTP in TCP or TURN: whatever header is wrong, the other pictures come out."""

import random
from functools import partial
from itertools import chain

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from h264ec import InputError, decode
from h264ec.syntax.units import is_slice
from tests.support import containers, mpegts, rtp, rtsp, transports
from tests.support.containers import PICTURES, read, slices_of
from tests.support.transports import Piece, after_length, channel_data, cut, indication, joined, stun

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
H265 = [
    [b"\x40\1\x0c\1\xff\xff\1\x60", b"\x42\1\1\1\x60", b"\x26\1\xaf" + b"x" * 600],
    *[[b"\2\1\xd0" + b"y" * 300]] * 9,
]


@pytest.fixture(scope="module", params=["cabac=1", "cabac=0:slices=2"])
def pictures(request, tmp_path_factory):
    """The units of each."""
    whole = containers.recording(tmp_path_factory.mktemp("recording"), "flv", f"bframes=0:{request.param}")
    return [whole.sets * (n % containers.KEYINT == 0) + picture.slices for n, picture in enumerate(whole.pictures)]


def sent(pictures):
    return list(filter(is_slice, chain(*pictures)))


def check_whole(data, pictures):
    """Gives the warnings."""
    units, said = read(data)
    assert slices_of(units) == sent(pictures)
    assert not any(unit.truncated or unit.pictures_lost for unit in units)
    return said


def as_sent(units, pictures):
    """The slices, without any stray bytes after one that is whole. The decoder cuts those off."""
    return [next((whole for whole in sent(pictures) if unit.startswith(whole)), unit) for unit in slices_of(units)]


def in_rtp(payloads):
    return [rtp.rtp(number, 0, payload) for number, payload in enumerate(payloads)]


def in_tcp(data, size=700):
    return rtsp.capture_of(rtsp.segments(data, size))


def ts_pieces(pictures):
    pieces = []
    for index, packets in enumerate(mpegts.packets_of(pictures)):
        pieces += [Piece(mpegts.association()[:21], b"\xff" * 167), Piece(mpegts.program_map())] * (index % 8 == 0)
        for packet in packets:
            size = 4 + (1 + packet[4]) * bool(packet[3] & 0x20) + 14 * bool(packet[1] & 0x40)
            pieces.append(Piece(packet[:size], packet[size:], index))
    return pieces


def rtp_pieces(frame, pictures):
    frames = ((frame(packet), packet, n) for n, own in enumerate(rtp.packets_of(pictures, 300)) for packet in own)
    return [Piece(data[: (size := data.index(packet))], data[size:], n) for data, packet, n in frames]


def ps_pieces(pictures):
    return list(chain(*transports.packs(pictures)))


WRAPPINGS = {
    "MPEG-TS": (ts_pieces, bytes),
    "program stream": (ps_pieces, bytes),
    "program stream in RTP": (ps_pieces, lambda data: rtp.capture_of(in_rtp(cut(data, 1000)))),
    "program stream in RTP in TCP": (
        ps_pieces,
        lambda data: in_tcp(b"".join(map(after_length, in_rtp(cut(data, 3000))))),
    ),
    "JT/T 1078": (transports.jt1078, bytes),
    "JT/T 1078, long numbers": (partial(transports.jt1078, sim_bytes=10, shares_sequence=False), bytes),
    "JT/T 1078 in TCP": (transports.jt1078, in_tcp),
    "RTP in TCP": (partial(rtp_pieces, after_length), in_tcp),
    "TURN channel in TCP": (partial(rtp_pieces, channel_data), in_tcp),
    "TURN channel after lengths": (partial(rtp_pieces, lambda data: after_length(channel_data(data, False))), in_tcp),
    "TURN indications after lengths": (partial(rtp_pieces, lambda data: after_length(indication(data))), in_tcp),
    "TURN indications in TCP": (partial(rtp_pieces, indication), in_tcp),
}


@pytest.mark.parametrize("wrapping", WRAPPINGS)
def test_a_sound_stream_brings_no_warning(pictures, wrapping):
    build, wrap = WRAPPINGS[wrapping]
    assert not check_whole(wrap(joined(build(pictures))), pictures)


@pytest.mark.parametrize("wrapping", WRAPPINGS)
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_any_one_header_can_be_harmed(pictures, wrapping, seed):
    (build, wrap), chance = WRAPPINGS[wrapping], random.Random(seed)
    pieces = build(pictures)
    header, body, touched = pieces[index := chance.randrange(len(pieces))]
    size = min(chance.choice([1, 2, len(header)]), len(header))
    start, new = chance.randint(0, len(header) - size), chance.choice([bytes, chance.randbytes])(size)
    pieces[index] = Piece(header[:start] + new + header[start + size :], body)
    units, said = read(data := wrap(joined(pieces)))
    found, wanted = as_sent(units, pictures), sent(units for n, units in enumerate(pictures) if n != touched)
    assert [unit for unit in found if unit in wanted] == wanted
    # Nothing shows that a stream's first or last packets are gone.
    if found != sent(pictures) and not said and touched not in (0, PICTURES - 1):
        assert any(frame.damaged for frame in decode(data))


@pytest.mark.parametrize("wrapping", [name for name in WRAPPINGS if name != "program stream"])
def test_h265_is_refused_by_name(wrapping):
    build, wrap = WRAPPINGS[wrapping]
    with pytest.raises(InputError, match=r"H\.265|hevc"):
        list(decode(wrap(joined(build(H265)))))


@pytest.mark.parametrize(
    "frame",
    [indication, partial(indication, kind=0x16), channel_data, partial(channel_data, is_padded=False)],
    ids=["data", "send", "channel", "channel, not padded"],
)
def test_turn_in_udp(pictures, frame):
    check_whole(rtp.capture_of([stun(1), *map(frame, chain(*rtp.packets_of(pictures, 300)))]), pictures)


@pytest.mark.parametrize("frame", [after_length, channel_data])
def test_stun_dtls_and_rtcp_share_a_connection(pictures, frame):
    others = [stun(1), b"\x16\xfe\xfd" + bytes(70), b"\x80\xc8\0\6" + bytes(24)]
    packets = chain(*(others + own for own in rtp.packets_of(pictures, 5000)))
    check_whole(in_tcp(b"".join(map(frame, packets))), pictures)


@pytest.mark.parametrize("wrapping", [name for name, (_, wrap) in WRAPPINGS.items() if wrap is in_tcp])
@pytest.mark.parametrize("lost", [0, 5])
def test_a_segment_that_the_capture_missed(pictures, wrapping, lost):
    segments = rtsp.segments(joined(WRAPPINGS[wrapping][0](pictures)), 700)
    found = slices_of(read(rtsp.capture_of(segments[:lost] + segments[lost + 1 :]))[0])
    assert found[-len(sent(pictures[8:])) :] == sent(pictures[8:])


def test_a_program_stream_in_plain_udp_or_announced(pictures, tmp_path):
    payloads = cut(joined(ps_pieces(pictures)), 1000)
    check_whole(rtp.capture_of(payloads), pictures)
    (sdp := tmp_path / "camera.sdp").write_text("v=0\nm=video 5004 RTP/AVP 96\na=rtpmap:96 PS/90000\n")
    assert slices_of(read(rtp.capture_of(in_rtp(payloads)), sdp)[0]) == sent(pictures)


def test_jt1078_in_udp(pictures):
    check_whole(rtp.capture_of(joined([piece]) for piece in transports.jt1078(pictures)), pictures)


def test_jt1078_with_two_channels_and_no_start(pictures):
    first, second = transports.jt1078(pictures), transports.jt1078(pictures[::-1], channel=2)
    check_whole(b"the end of a packet" + joined(chain(*zip(first, second, strict=True))), pictures)


@pytest.mark.parametrize("wrapping", ["program stream", "JT/T 1078", "JT/T 1078, sound apart"])
@pytest.mark.parametrize(
    "lost", [(7, slice(None)), (8, slice(None)), (8, slice(1)), (8, slice(1, 2)), (8, slice(-1, None))]
)
def test_lost_packets_leave_a_flagged_frame(pictures, wrapping, lost):
    if wrapping == "program stream":
        payloads = [(data, n) for n, own in enumerate(transports.packs(pictures)) for data in cut(joined(own), 500)]
        packets = list(zip(in_rtp(data for data, _ in payloads), (n for _, n in payloads), strict=True))
    else:
        pieces = transports.jt1078(pictures, shares_sequence=wrapping == "JT/T 1078")
        packets = [(joined([piece]), piece.picture) for piece in pieces]
    gone = [data for data, n in packets if n == lost[0]][lost[1]]
    frames = list(decode(rtp.capture_of(data for data, _ in packets if data not in gone)))
    assert len(frames) == PICTURES
    assert [frame.index for frame in frames if frame.damaged][:1] == [lost[0]]
    assert not any(frame.damaged for frame in frames[16:])


@pytest.mark.parametrize("change", [-3, 3, None])
def test_every_length_in_a_program_stream_is_wrong(pictures, change):
    def wrong(header):
        return header[:4] + (int.from_bytes(header[4:6]) + change if change else 0).to_bytes(2) + header[6:]

    pieces = [p if p.picture is None else p._replace(header=wrong(p.header)) for p in ps_pieces(pictures)]
    said = check_whole(joined(pieces), pictures)
    assert change is None or "length in the program stream is wrong" in said[0]


@pytest.mark.parametrize("padding", [bytes(1), bytes(7), b"\0\0\0\4", b"\xff" * 5, b"\xcd\xcdA" * 4])
def test_padding_after_an_aggregate(pictures, padding):
    aggregates = [[b"\x78" + b"".join(map(after_length, units)) + padding] for units in pictures]
    check_whole(rtp.capture_of(chain(*rtp.packets_of(aggregates, 10**4))), pictures)


@pytest.mark.parametrize("seed", range(4))
def test_junk_for_the_parameter_sets_of_an_sdp(pictures, seed):
    chance = random.Random(seed)
    junk = [header + chance.randbytes(chance.randint(2, 12)) for header in ((b"\x67", b"\x68") if seed else (b"", b""))]
    capture = in_tcp(rtsp.description(junk) + rtsp.interleaved(chain(*rtp.packets_of(pictures))))
    assert [bool(frame.damaged) for frame in decode(capture)] == [False] * PICTURES


def renumbered(packets, counts_idle=True):
    counter, result = 0, []
    for packet in packets:
        counter += counts_idle or bool(packet[3] & 0x10)
        result.append(packet[:3] + bytes([packet[3] & 0xF0 | counter % 16]) + packet[4:])
    return result


def with_idle(pictures, period, count=1, flags=0x10):
    """With packets that hold only a clock."""
    idle = b"\x47\1\0\x20\xb7" + bytes([flags]) + bytes(6) + b"\xff" * 176
    packets = chain(*mpegts.packets_of(pictures))
    return [each for n, packet in enumerate(packets) for each in [packet, *[idle] * count * (n % period == 2)]]


@pytest.mark.parametrize(("period", "count"), [(3, 1), (7, 2), (1000, 1)])
def test_a_counter_that_steps_on_packets_with_no_payload(pictures, period, count):
    said = check_whole(mpegts.flat([renumbered(with_idle(pictures, period, count))]), pictures)
    assert period == 1000 or "also steps" in said[0]


def test_a_loss_before_a_packet_with_no_payload_is_still_one(pictures):
    packets = renumbered(with_idle(pictures, 1000), counts_idle=False)
    units, _ = read(mpegts.flat([packets[:2] + packets[3:]]))
    (head,) = [unit.data for unit in units if unit.truncated]
    assert sent(pictures)[0].startswith(head)


@pytest.mark.parametrize("jump", [0, 1, 5])
def test_a_discontinuity_inside_a_picture(pictures, jump):
    packets = renumbered(with_idle(pictures, 1000, flags=0x90), counts_idle=False)
    packets[3:] = [p[:3] + bytes([p[3] & 0xF0 | (p[3] + jump) % 16]) + p[4:] for p in packets[3:]]
    check_whole(mpegts.flat([packets]), pictures)


@pytest.mark.parametrize(
    ("tables", "pids"),
    [
        *((tables, (0x100, 0x200, 0x300)) for tables in ("both", "late", "map alone", "none")),
        ("both", (0x100, 0x200, 0x100)),
        ("both", (0x100, 0x100, 0x100)),
    ],
)
def test_a_new_program(pictures, tables, pids):
    data = b""
    for number, pid in enumerate(pids):
        packets = list(chain(*mpegts.packets_of(pictures[8 * number :][:8], 24_000 * number, pid=pid)))
        own = [mpegts.association(number + 1), mpegts.program_map(pid=pid, program=number + 1)]
        place = 30 if tables == "late" else 0
        packets[place:place] = own[{"map alone": 1, "none": 2}.get(tables, 0) :]
        data += b"".join(packets)
    said = check_whole(data, pictures)
    assert ["moves to another PID" in warning for warning in said] == [True] * (pids[1] != pids[0])


def test_programs_side_by_side_stay_apart(pictures):
    first, second = mpegts.packets_of(pictures[:8]), mpegts.packets_of(pictures[8:], pid=0x200)
    tables = mpegts.association(1, 2) + mpegts.program_map() + mpegts.program_map(pid=0x200, program=2)
    data = tables + b"".join(chain(*chain(*zip(first, second, strict=False)), *second[8:]))
    assert check_whole(data, pictures[:8]) == ["took the video with PID 0x100, and left out PID 0x200"]
