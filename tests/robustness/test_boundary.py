"""Whatever Python code does to the codec ends cleanly."""

import gc
import io
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import h264ec
from conformance.run import BUNDLED
from h264ec.syntax.nal import annex_b, split_units
from tests.support.built_streams import samples

CLEAN = (BUNDLED / "slices_mb.264").read_bytes()
LOSSY = annex_b(unit for index, unit in enumerate(split_units(CLEAN)) if index < 3 or index % 7)
GREY = np.full((32, 48), 128, np.uint8)
CHROMA = np.full((16, 24), 128, np.uint8)


def feed_all(decoder, data):
    return decoder.feed(data) + decoder.flush()


def ends_like_a_new_decoder(decoder):
    expected = samples(h264ec.decode(CLEAN))
    return samples(feed_all(decoder, CLEAN))[-len(expected) :] == expected


@pytest.mark.parametrize("value", ["text", None, 5, [1, 2], object()], ids=type)
def test_a_stream_must_be_bytes(value):
    for feed in (h264ec.Decoder().feed, h264ec.Decoder().feed_unit):
        with pytest.raises(h264ec.InputError, match="bytes"):
            feed(value)


def test_a_text_file_is_refused():
    with pytest.raises(h264ec.InputError, match="bytes"):
        list(h264ec.decode(io.StringIO("text")))


def test_a_strided_buffer_is_read_by_its_strides():
    doubled = np.frombuffer(CLEAN, np.uint8).repeat(2)
    assert samples(h264ec.decode(doubled[::2])) == samples(h264ec.decode(CLEAN))


def test_a_buffer_may_change_after_it_was_fed():
    buffer, decoder = bytearray(CLEAN), h264ec.Decoder(threads=2)
    frames = decoder.feed(buffer)
    buffer[:] = b""
    assert samples(frames + decoder.flush()) == samples(h264ec.decode(CLEAN))


@pytest.mark.parametrize(
    "planes",
    [
        (GREY.astype(np.float32), CHROMA, CHROMA),
        (GREY.astype(np.uint16), CHROMA, CHROMA),
        (GREY[:-2], CHROMA, CHROMA),
        (GREY.T, CHROMA.T, CHROMA.T),
        (GREY.ravel(), CHROMA, CHROMA),
        (GREY, GREY, GREY),
        (GREY, CHROMA, CHROMA[:, :1]),
        (GREY, CHROMA),
        (GREY, CHROMA, None),
        "planes",
    ],
    ids=lambda _: "",
)
def test_the_encoder_refuses_wrong_planes_and_goes_on(planes):
    encoder = h264ec.Encoder(48, 32)
    with pytest.raises(h264ec.InputError):
        encoder.encode(planes)
    assert encoder.encode((GREY, CHROMA, CHROMA)) == h264ec.Encoder(48, 32).encode((GREY, CHROMA, CHROMA))


STRIDES = {
    "upside down": lambda plane: plane[::-1],
    "mirrored": lambda plane: plane[:, ::-1],
    "by columns": np.asfortranarray,
    "every other": lambda plane: plane.repeat(2, axis=1)[:, ::2],
    "one row repeated": lambda plane: np.broadcast_to(plane[0], plane.shape),
}


@pytest.mark.parametrize("layout", STRIDES)
def test_the_encoder_takes_any_strides(layout):
    random = np.random.default_rng(0)
    planes = [STRIDES[layout](random.integers(0, 256, plane.shape, np.uint8)) for plane in (GREY, CHROMA, CHROMA)]
    expected = h264ec.Encoder(48, 32).encode(tuple(map(np.ascontiguousarray, planes)))
    assert h264ec.Encoder(48, 32).encode(tuple(planes)) == expected


@pytest.mark.parametrize("layout", STRIDES)
def test_a_concealment_function_may_return_any_strides(layout):
    def strided(context):
        return tuple(map(STRIDES[layout], (context.y, context.u, context.v)))

    expected = samples(h264ec.decode(LOSSY, lambda context: tuple(map(np.ascontiguousarray, strided(context)))))
    assert samples(h264ec.decode(LOSSY, strided)) == expected


@pytest.mark.parametrize(
    "conceal",
    [
        lambda context: None,
        lambda context: (context.y, context.u),
        lambda context: (context.y[1:], context.u, context.v),
        lambda context: (context.y, context.y, context.y),
        lambda context: (context.y / 2, context.u, context.v),
    ],
    ids=["nothing", "two planes", "short", "wide chroma", "float"],
)
def test_a_concealment_function_must_return_planes(conceal):
    with pytest.raises(h264ec.H264Error, match="conceal"):
        list(h264ec.decode(LOSSY, conceal))


@pytest.mark.parametrize("mask", [np.ones((1, 1), bool), np.ones((11, 9), bool), np.ones((9, 11)), "mask"], ids=str)
def test_an_erasure_mask_must_fit(mask):
    with pytest.raises(h264ec.InputError, match="mask"):
        list(h264ec.decode(CLEAN, erase=lambda index, shape: mask))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("error", [ZeroDivisionError, MemoryError, KeyboardInterrupt])
@pytest.mark.parametrize("failing_call", [0, 4])
def test_an_exception_in_a_concealment_function_reaches_the_caller(threads, error, failing_call):
    calls = []

    def conceal(context):
        calls.append(context)
        if len(calls) == failing_call + 1:
            raise error
        return context.y, context.u, context.v

    decoder = h264ec.Decoder(conceal, threads=threads)
    with pytest.raises(error):
        feed_all(decoder, LOSSY)
    assert ends_like_a_new_decoder(decoder)


def test_a_concealment_function_cannot_enter_its_own_decoder():
    decoder = h264ec.Decoder(lambda context: decoder.flush())
    with pytest.raises(h264ec.H264Error, match="already in use"):
        feed_all(decoder, LOSSY)


@pytest.mark.parametrize("threads", [1, 3])
def test_frames_and_contexts_outlive_their_decoder(threads):
    kept = []

    def conceal(context):
        kept.append((context, context.previous and context.previous[0].copy()))
        return context.y, context.u, context.v

    frames = feed_all(h264ec.Decoder(conceal, threads=threads, keep_syntax=True), LOSSY)
    expected, residuals, trace = samples(frames), frames[3].residuals.copy(), frames[3].trace(0)
    row, frame = frames[5].y[7], frames[3]
    del frames
    gc.collect()
    list(h264ec.decode(BUNDLED / "qp51.264"))
    assert row.tobytes() == expected[5][7 * 176 : 8 * 176]
    assert (frame.to_bytes(), frame.trace(0)) == (expected[3], trace)
    assert np.array_equal(frame.residuals, residuals)
    assert all(np.array_equal(context.previous[0], copy) for context, copy in kept if context.previous)


def test_planes_cannot_be_made_writable():
    with pytest.raises(ValueError, match="WRITEABLE"):
        next(h264ec.decode(CLEAN)).y.flags.writeable = True


def test_a_second_thread_is_refused_and_does_no_harm():
    with ThreadPoolExecutor(1) as other:

        def erase(index, shape):
            with pytest.raises(h264ec.H264Error, match="already in use"):
                other.submit(decoder.feed, CLEAN).result()

        decoder = h264ec.Decoder(erase=erase)
        assert samples(feed_all(decoder, CLEAN)) == samples(h264ec.decode(CLEAN))


def test_one_encoder_on_two_threads_codes_whole_pictures_or_refuses():
    encoder, random = h264ec.Encoder(48, 32, keyint=1), np.random.default_rng(0)
    planes = (random.integers(0, 256, GREY.shape, np.uint8), CHROMA, CHROMA)

    def encode(_):
        with suppress(h264ec.H264Error):
            return encoder.encode(planes)

    with ThreadPoolExecutor(2) as pool:
        pictures = list(filter(None, pool.map(encode, range(60))))
    assert len({next(h264ec.decode(picture, strict=True)).to_bytes() for picture in pictures}) == 1


def test_separate_decoders_run_side_by_side():
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: samples(h264ec.decode(LOSSY)), range(6)))
    assert results == [samples(h264ec.decode(LOSSY))] * 6


@pytest.mark.parametrize("threads", [1, 3])
def test_ctrl_c_at_any_moment_leaves_a_working_decoder(threads):
    decoder = h264ec.Decoder(threads=threads)
    previous = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for step in range(1, 16):
            with pytest.raises(KeyboardInterrupt):
                # Python drops an interrupt that falls into a finaliser, so it is repeated.
                signal.setitimer(signal.ITIMER_VIRTUAL, step / 3000, 1)
                for _ in range(100_000):
                    decoder.feed(LOSSY)
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            assert ends_like_a_new_decoder(decoder)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
