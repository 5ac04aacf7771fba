"""How much repair data the encoder sends, and how other programs take it."""

import subprocess

import pytest

from h264ec import Encoder, OptionError
from h264ec.headers.access_units import locate_units
from h264ec.io import open_stream_writer
from h264ec.syntax.nal import split_units
from h264ec.syntax.video_format import VideoFormat
from tests.support.encoding import decode, encode, scene


def share(count=40, **options):
    reports = encode(scene(96, 64, count), preset="fast", bitrate=400, **options).reports
    return sum(report.repair_bytes for report in reports) / sum(report.bytes for report in reports)


@pytest.mark.parametrize("asked", [0.1, 0.3, "0.6"])
def test_a_given_share_is_kept(asked):
    assert share(fec=asked) == pytest.approx(float(asked), abs=0.03)


def test_more_loss_and_longer_bursts_get_more():
    assert 0 < share(loss_rate=0.002) < share(loss_rate=0.03) < share(loss_rate=0.15) < share(loss_rate=0.15, burst=4)


@pytest.mark.parametrize(
    "options", [{"fec": "off"}, *({"redundancy": name, "fec": "auto"} for name in ("all", "hrp", "lardo"))]
)
def test_published_strategies_and_off_get_none(options):
    assert share(6, loss_rate=0.1, **options) == 0


def test_small_pictures_get_copies_instead_and_a_new_rate_keeps_the_choice():
    def swap(encoder, index):
        encoder.bitrate = rates[index // 6]

    for rates in ((100, 180), (180, 100)):
        later = encode(scene(176, 144, 12), swap, bitrate=rates[0], loss_rate=0.2, preset="fast").reports[6:]
        assert not any(report.is_key for report in later)
        assert any(report.repair_units for report in later) == (rates[0] == 180)
        assert any(report.decisions for report in later) == (rates[0] == 100)


def test_dearer_packets_make_longer_slices():
    cheap, dear = (encode(scene(96, 64, 6), loss_rate=0.05, bitrate=600, packet_overhead=size) for size in (0, 200))
    assert sum(report.slices for report in cheap.reports) > 1.5 * sum(report.slices for report in dear.reports)


@pytest.mark.parametrize("packet_bytes", [220, 500, 1400])
@pytest.mark.parametrize(
    "options",
    [
        {"loss_rate": 0.2, "burst": 5},
        {"loss_rate": 0.1, "checksum": True},
        {"ber": 1e-6},
        {"loss_rate": 0.1, "fec": "off"},
    ],
)
def test_every_unit_of_a_usual_picture_fits_a_packet(packet_bytes, options):
    coded = encode(scene(64, packet_bytes // 110 * 16, 4), qp=26, preset="fast", packet_bytes=packet_bytes, **options)
    assert packet_bytes / 3 < max(map(len, split_units(coded.stream))) <= packet_bytes - 12
    assert [frame.to_bytes() for frame in decode(coded.stream, strict=True)] == coded.reconstruction


def test_repair_data_follows_the_loss_rate_without_a_key_frame():
    def feedback(encoder, index):
        encoder.loss_rate = (0.2, 0, 0.2)[index // 8]

    reports = encode(scene(64, 48, 24), feedback, loss_rate=0.2).reports
    assert {report.index // 8 for report in reports if report.repair_units} == {0, 2}
    assert [report.index for report in reports if report.is_key] == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fec": "much"}, "fec must be"),
        ({"fec": 20}, "fec must be"),
        ({"fec": True}, "fec must be"),
        ({"fec": 0.2, "redundancy": "hrp"}, "takes no fec"),
        ({"fec": 0.2, "packet_bytes": 64}, "needs packet_bytes"),
        ({"burst": 3}, "needs a loss_rate"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        Encoder(64, 48, **options)


def test_the_encoder_tells_how_long_a_late_receiver_may_wait():
    waits = [
        Encoder(64, 48, fps=10, **options).longest_join
        for options in ({"keyint": 25}, {"keyint": 0}, {"intra_refresh": True})
    ]
    assert waits == [2.5, None, 1.4]


def test_repair_units_are_grouped_with_their_picture():
    coded = encode(scene(64, 48, 14), loss_rate=0.2, fps=5)
    expected = [index for index, data in enumerate(coded.access_units) for _ in split_units(data)]
    assert [unit.picture for unit in locate_units(coded.stream)] == expected


@pytest.mark.parametrize("suffix", [".264", ".mp4", ".ts"])
def test_ffmpeg_plays_it_without_a_message(suffix, program, tmp_path):
    coded, path = encode(scene(96, 64, 25), loss_rate=0.2, keyint=18, fps=10), tmp_path / f"clip{suffix}"
    with open_stream_writer(path, VideoFormat(96, 64, fps=10)) as writer:
        for data in coded.access_units:
            writer.write(data)
    command = [program("ffmpeg"), "-v", "warning", "-i", path, "-f", "rawvideo", "-"]
    result = subprocess.run(command, capture_output=True, check=True)
    assert (result.stderr, result.stdout) == (b"", b"".join(coded.reconstruction))
