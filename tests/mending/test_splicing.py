"""What is copied, what is coded anew, and that the two make one stream."""

import av
import pytest

import h264ec
from h264ec.channel import damage
from h264ec.io.streams import records
from h264ec.mending.quantiser import Quantiser
from h264ec.mending.references import Place
from h264ec.syntax.units import is_parameter_set
from tests.support.encoding import scene
from tests.support.recordings import FRAMES, HEIGHT, KEYINT, STYLES, WIDTH, played, psnr, record, samples, zeroed


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return record(tmp_path_factory.mktemp("whole") / "whole.mp4")


def ours(path):
    return [frame.to_bytes() for frame in h264ec.decode(path, strict=True)]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("hit", [(0,), (5, KEYINT - 1, KEYINT)])
def test_the_result_is_one_stream_that_shows_the_concealed_frames(style, hit, tmp_path):
    whole = record(tmp_path / "whole.mp4", STYLES[style], sound=())
    broken, mended = zeroed(whole, *hit, keep=0.7), tmp_path / "mended.mp4"
    h264ec.mend(broken, mended)
    shown, concealed = played(mended), list(h264ec.decode(broken, look_ahead=60))
    assert shown == ours(mended)
    assert len(shown) == FRAMES
    for frame, guess, truth in zip(shown, concealed, played(whole), strict=True):
        assert psnr(frame, truth) > min(psnr(guess.to_bytes(), truth), 35) - 3
    assert sorted(sample.time for sample in samples(mended)) == sorted(sample.time for sample in samples(whole))
    assert [sample.data for sample in samples(mended)[-8:]] == [sample.data for sample in samples(whole)[-8:]]
    assert shown[-8:] == played(whole)[-8:]


def changed(whole, mended):
    pairs = zip(samples(whole), samples(mended), strict=True)
    return [index for index, (a, b) in enumerate(pairs) if a.data != b.data]


def test_a_picture_that_nothing_refers_to_is_replaced_alone(tmp_path):
    whole = record(tmp_path / "whole.mp4", STYLES["b pyramid"], sound=())
    h264ec.mend(zeroed(whole, 3), mended := tmp_path / "mended.mp4")
    assert changed(whole, mended) == [3]
    assert sum(a != b for a, b in zip(played(whole), played(mended), strict=True)) == 1


@pytest.mark.parametrize("style", ["open groups", "open groups under cavlc"])
def test_copying_goes_on_at_an_open_group_but_for_its_leading_pictures(style, tmp_path):
    whole = record(tmp_path / "whole.mp4", STYLES[style], sound=())
    (stretch,) = h264ec.mend(zeroed(whole, 1), mended := tmp_path / "mended.mp4").stretches
    assert stretch.frames == len(changed(whole, mended)) == 9
    assert played(mended)[10:] == played(whole)[10:]
    assert [frame.index for frame in h264ec.decode(mended, strict=True) if frame.is_idr] == [0]


def test_damage_during_a_refresh_is_recoded_without_the_reference_that_has_drifted(tmp_path):
    whole = record(tmp_path / "whole.mp4", STYLES["intra refresh"], sound=())
    h264ec.mend(zeroed(whole, 5, 11), mended := tmp_path / "mended.mp4")
    assert changed(whole, mended) == [5, 6, 7, 11, 12, 13, 14, 15]
    assert played(mended) == ours(mended)
    assert played(mended)[24:] == played(whole)[24:]


def test_only_the_pictures_from_the_damage_to_the_next_key_frame_change(whole, tmp_path):
    findings = h264ec.mend(zeroed(whole, KEYINT + 5), mended := tmp_path / "mended.mp4")
    assert changed(whole, mended) == list(range(KEYINT + 5, 2 * KEYINT))
    assert [frame.index for frame in h264ec.decode(mended) if frame.is_idr] == list(range(0, FRAMES, KEYINT))
    (stretch,) = findings.stretches
    assert (stretch.start, stretch.end, stretch.frames, stretch.hit_frames) == (0.567, 0.8, 7, 1)


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_the_header_lists_every_parameter_set(whole, suffix, tmp_path):
    h264ec.mend(zeroed(whole, KEYINT + 5), mended := tmp_path / f"mended{suffix}")
    with av.open(str(mended)) as file:
        listed = list(records.parameter_sets(file.streams.video[0].codec_context.extradata))
    with h264ec.io.open_stream(mended) as stream:
        assert [unit.data for unit in stream.units() if is_parameter_set(unit.data)] == listed
    assert len(played(mended)) == FRAMES


@pytest.mark.parametrize("options", [{"slice_mbs": 9}, {"loss_rate": 0.1}, {"checksum": True, "slice_mbs": 9}])
def test_our_own_checks_do_not_fire_on_recoded_pictures(options, tmp_path):
    encoder = h264ec.Encoder(WIDTH, HEIGHT, keyint=KEYINT, aud=True, **options)
    stream = b"".join(map(encoder.encode, scene(WIDTH, HEIGHT, FRAMES)))
    (broken := tmp_path / "hit.264").write_bytes(damage(stream, loss=0.1, seed=2)[0])
    findings = h264ec.mend(broken, mended := tmp_path / "mended.264")
    assert findings.stretches
    assert ours(mended) == played(mended)
    assert len(ours(mended)) == FRAMES


def test_a_stream_that_changes_size_is_mended_in_both_parts(tmp_path):
    parts = []
    for name, size in (("a", (WIDTH, HEIGHT)), ("b", (64, 48))):
        whole = record(tmp_path / f"{name}.mp4", sound=(), frames=scene(*size, KEYINT))
        with h264ec.io.open_stream(zeroed(whole, 0, keep=0.9)) as stream:
            parts.append(stream.read())
    (broken := tmp_path / "both.264").write_bytes(b"".join(parts))
    h264ec.mend(broken, mended := tmp_path / "mended.264")
    assert [frame.width for frame in h264ec.decode(mended, strict=True)] == [WIDTH] * KEYINT + [64] * KEYINT


def test_pictures_that_cost_far_more_than_the_input_are_coded_coarser(whole):
    quantiser, frames = Quantiser(), list(h264ec.decode(whole))[-30:]
    quantiser.note_input(frames)
    usual, mean = quantiser.qp(Place()), sum(frame.coded_bytes for frame in frames) // len(frames)
    for times, expected in ((2, usual), (8, usual + 4), (100, usual + 9), (1, usual + 7)):
        quantiser.note_recoded(times * mean, is_intra=False)
        assert quantiser.qp(Place()) == expected
