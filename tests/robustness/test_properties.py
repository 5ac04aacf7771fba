"""What holds for every stream, however damaged."""

import ctypes
import os
import platform
from contextlib import contextmanager, suppress
from itertools import takewhile
from operator import attrgetter
from unittest import mock

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import h264ec
from conformance.run import BUNDLED
from h264ec._kernels.dsp.table import supported_levels
from h264ec.concealment import METHODS
from h264ec.syntax.nal import annex_b, split_units
from h264ec.testing import Feature, corrupted_streams, random_stream, valid_streams
from tests.support.built_streams import decode_cleanly, samples
from tests.support.protected_streams import PROTECTIONS, encoded

# An extreme SPS may be legal; these keep such a stream quick.
LIMITS = h264ec.Limits(max_macroblocks=400, max_gap_frames=20)
built = st.integers(0, 10**6).map(random_stream)
protected = st.builds(lambda seed, options: encoded(seed, **options), st.integers(0, 99), st.sampled_from(PROTECTIONS))
RECORDINGS = ["aso_fmo1", "cropped_100x58", "fmo3_boxout_dir0", "long_term", "one_column", "redundant_slices"]
recorded = st.sampled_from(RECORDINGS).map(lambda name: (BUNDLED / f"{name}.264").read_bytes()[:9000])
damaged = corrupted_streams(built | protected | recorded)
methods = st.just("auto") | st.sampled_from(sorted(METHODS))
some = settings(max_examples=settings().max_examples * 2 // 5)


def described(frame):
    maps = (frame.status, frame.reason, frame.damaged, frame.motion)
    return frame.format, frame.to_bytes(), [values.tobytes() for values in maps], frame.detections


def outcome(data, **options):
    """The frames, then the type of the error that ended them, if any. Any other exception fails the test."""
    frames = []
    try:
        for frame in h264ec.decode(data, limits=LIMITS, **options):
            frames.append(described(frame))
    except h264ec.H264Error as error:
        return frames, type(error)
    return frames, None


def frames_until_refused(data, **options):
    frames = []
    with suppress(h264ec.InputError):
        for frame in h264ec.decode(data, limits=LIMITS, **options):
            frames.append(frame)
    return frames


@some
@given(corrupted_streams(valid_streams(max_pictures=5)), methods, st.booleans())
def test_decoding_ends_with_frames_or_one_of_our_errors(stream, method, repair):
    frames, error = outcome(stream.data, conceal=method, repair=repair)
    assert frames or error
    assert all(len(planes) == format.width * format.height * 3 // 2 for format, planes, *_ in frames)


@contextmanager
def fresh_memory_filled_with(byte):
    perturb = -6  # M_PERTURB in malloc.h
    libc = ctypes.CDLL(None)
    libc.mallopt(perturb, byte)
    try:
        yield
    finally:
        libc.mallopt(perturb, 0)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc's mallopt")
@some
@given(damaged, methods)
def test_every_sample_is_initialised(stream, method):
    with fresh_memory_filled_with(0x55):
        # Each frame is dropped at once, so its buffer comes back with old samples in it.
        recycled = outcome(stream.data, conceal=method)[0]
    with fresh_memory_filled_with(0xA3):
        assert [described(frame) for frame in frames_until_refused(stream.data, conceal=method)] == recycled


@some
@given(damaged, methods)
def test_the_simd_level_does_not_matter(stream, method):
    expected = outcome(stream.data, conceal=method)
    for level in supported_levels():
        with mock.patch.dict(os.environ, H264EC_SIMD=level):
            assert outcome(stream.data, conceal=method) == expected


@some
@given(damaged, st.integers(2, 4))
def test_threads_do_not_matter(stream, threads):
    assert outcome(stream.data, threads=threads) == outcome(stream.data)


@some
@given(damaged, st.integers(1, 7) | st.integers(1, 2000))
def test_chunking_does_not_matter(stream, size):
    data = stream.data
    expected, error = outcome(data)
    decoder, frames = h264ec.Decoder(limits=LIMITS), []
    try:
        for start in range(0, len(data), size):
            frames += decoder.feed(data[start : start + size])
        frames += decoder.flush()
    except h264ec.InputError as refusal:
        assert type(refusal) is error
        expected = expected[: len(frames)]
    assert [described(frame) for frame in frames] == expected


@some
@given(damaged)
def test_strict_reports_what_the_default_conceals(stream):
    frames = frames_until_refused(stream.data)
    clean = list(takewhile(lambda frame: frame.is_intact and not frame.detections and not frame.damaged, frames))
    strict, error = outcome(stream.data, strict=True)
    assert strict == [described(frame) for frame in clean]
    assert (error is h264ec.DamageError) == (len(clean) < len(frames))


@some
@given(corrupted_streams(built))
def test_pictures_before_the_damage_are_exact(stream):
    if not stream.touched:
        return
    expected = {frame.decode_index: frame.to_bytes() for frame in decode_cleanly(stream.original.data)}
    actual = {frame.decode_index: frame.to_bytes() for frame in frames_until_refused(stream.data)}
    for index in range(stream.touched.start):
        assert actual.get(index) == expected[index]


@some
@given(corrupted_streams(built), built)
def test_pictures_from_the_next_intact_idr_on_are_exact(stream, intact):
    decoder, frames = h264ec.Decoder(limits=LIMITS), []
    for unit in split_units(stream.data):
        with suppress(h264ec.InputError):
            frames += decoder.feed_unit(unit)
    for unit in intact.units:
        frames += decoder.feed_unit(unit.data)
    frames += decoder.flush()
    # On a link that has flipped bits, a sudden reordering is taken for one more; so the order is left out.
    expected = samples(sorted(decode_cleanly(intact.data), key=attrgetter("decode_index")))
    assert samples(sorted(frames, key=attrgetter("decode_index")))[-len(expected) :] == expected


@some
@given(st.data())
def test_a_lost_slice_is_reported_where_it_was(data):
    stream = random_stream(data.draw(st.integers(0, 10**6)), Feature.ALL & ~Feature.REDUNDANT_SLICES)
    with_siblings = [unit for unit in stream.units if unit.elements and len(stream.pictures[unit.picture].slices) > 1]
    assume(with_siblings)
    lost = data.draw(st.sampled_from(with_siblings))
    frames = list(h264ec.decode(annex_b(unit.data for unit in stream.units if unit is not lost)))
    first = min((frame for frame in frames if not frame.is_intact), key=attrgetter("decode_index"))
    assert first.decode_index == lost.picture
    assert first.status.flat[lost.source.first_mb] == h264ec.Status.CONCEALED
    assert (first.status != 0).sum() >= len(lost.source.macroblocks)
