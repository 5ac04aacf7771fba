import pytest

from h264ec import Encoder
from h264ec.syntax.nal import split_units
from h264ec.syntax.protection import Marker, Parity, read_protection
from tests.support.encoding import decode, encode, ffmpeg_decode, scene


def key_frames(coded):
    found = [frame.index for frame in decode(coded.stream) if frame.is_idr]
    assert found == [report.index for report in coded.reports if report.is_idr]
    return found


def assert_starts_a_stream(access_unit):
    units = split_units(access_unit)
    assert [unit[0] & 31 for unit in units[:2]] == [7, 8]
    markers = [message for unit in units if unit[0] & 31 == 6 for message in read_protection(unit)]
    assert [marker.parity for marker in markers if isinstance(marker, Marker)] == [Parity.MVD]


@pytest.mark.parametrize(("keyint", "expected"), [(0, [0]), (1, list(range(11))), (5, [0, 5, 10])])
def test_keyint(keyint, expected):
    coded = encode(scene(48, 48, 11), keyint=keyint, qp=31)
    assert key_frames(coded) == expected
    assert {int(qp) for frame in decode(coded.stream) for qp in frame.qp.flat} == {31}
    for index in expected:
        assert_starts_a_stream(coded.access_units[index])


def test_a_forced_key_frame_restarts_the_interval():
    encoder, found = Encoder(48, 48, keyint=5), []
    for index, frame in enumerate(scene(48, 48, 10)):
        encoder.encode(frame, keyframe=index in (2, 3))
        found += [index] * encoder.report.is_idr
    assert found == [0, 2, 3, 8]


@pytest.mark.parametrize("rate", [{"qp": 20}, {"qp": 38}, {"bitrate": 100}, {"preset": "fast"}])
def test_a_scene_cut_starts_a_key_frame(rate):
    frames = scene(128, 96, 6, seed=1) + scene(128, 96, 6, seed=2)
    assert key_frames(encode(frames, **rate)) == [0, 6]
    assert key_frames(encode(frames, scenecut=False, **rate)) == [0]
    assert key_frames(encode(frames, keyint=0, **rate)) == [0]


def test_noise_is_not_a_cut_in_every_picture():
    assert key_frames(encode(scene(64, 48, 8, content="noise"))) == [0]


@pytest.mark.parametrize(
    ("keyint", "options"),
    [
        (3, {}),
        (7, {"preset": "best"}),
        (12, {"preset": "fast"}),
        (4, {"loss_rate": 0.1, "redundancy": "all", "loss_aware": True}),
        (7, {"slice_mbs": 5}),
        (7, {"profile": "high"}),
        (3, {"profile": "high", "preset": "best", "qp": 36}),
    ],
)
def test_a_receiver_that_joins_at_a_recovery_point_becomes_exact(keyint, options):
    coded = encode(scene(112, 64, 4 * keyint), keyint=keyint, intra_refresh=True, **options)
    assert key_frames(coded) == [0]
    starts = [report.index for report in coded.reports if report.is_recovery_point]
    assert starts == [keyint, 2 * keyint, 3 * keyint]
    settling = min(keyint, 7) - 1
    for start in starts:
        assert_starts_a_stream(coded.access_units[start])
        expected = coded.reconstruction[start + settling :]
        joined = [frame.to_bytes() for frame in decode(b"".join(coded.access_units[start:]))]
        assert joined[-len(expected) :] == expected
        assert joined[0] != coded.reconstruction[start]
        assert ffmpeg_decode(coded.access_units[start:], strict=False)[-len(expected) :] == expected


def test_intra_refresh_ends_the_drift_from_a_loss():
    coded = encode(scene(112, 64, 24), keyint=8, intra_refresh=True)
    frames = decode(b"".join(coded.access_units[:5] + coded.access_units[6:]))
    exact = [frame.to_bytes() == samples for frame, samples in zip(frames, coded.reconstruction, strict=True)]
    assert not any(exact[5:9])
    assert all(exact[14:])
