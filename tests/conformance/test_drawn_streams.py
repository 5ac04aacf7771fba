"""Drawn streams that use all of the profile, against other decoders."""

from collections import Counter
from functools import partial

from hypothesis import given, settings
from hypothesis import strategies as st

from h264ec.testing import Feature, valid_streams
from tests.support.built_streams import decode_cleanly, samples
from tests.support.reference_decoders import ffmpeg_frames, plain_sequences

# FFmpeg has no slice groups, and fills gaps in frame_num in its own way.
FFMPEG_FEATURES = Feature.ALL & ~Feature.SLICE_GROUPS & ~Feature.GAPS
WITH_B_SLICES = Feature.ALL | Feature.B_SLICES
some = settings(max_examples=settings().max_examples // 2)


@some
@given(valid_streams(FFMPEG_FEATURES))
def test_ffmpeg_agrees(stream):
    expected = [frame for sequence in plain_sequences(stream) for frame in ffmpeg_frames(sequence)]
    ours = samples(decode_cleanly(stream.data))
    if any(picture.has_mmco5 for picture in stream.pictures):
        # FFmpeg may then misplace pictures, and drops those that it takes for late. The next test checks the order.
        assert expected
        assert Counter(expected) <= Counter(ours)
    else:
        assert ours == expected


@some
@given(st.sampled_from([Feature.ALL, WITH_B_SLICES]).flatmap(partial(valid_streams, max_mbs=(2, 1), max_pictures=40)))
def test_every_picture_comes_out_once_and_in_order(stream):
    assert [frame.decode_index for frame in decode_cleanly(stream.data)] == stream.output_order
