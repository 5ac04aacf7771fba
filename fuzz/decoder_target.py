"""The decoder under the fuzzer. An input is OPTION_BYTES of options, then an Annex B stream."""

import io
import os
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec import DecodedFrame, Decoder, H264Error, Limits
from h264ec._kernels.dsp.table import supported_levels
from h264ec.concealment import METHODS, Context, Planes
from h264ec.syntax.nal import read_units, split_units

OPTION_BYTES = 4
SIMD_LEVELS = supported_levels()
# Small pictures reach the same code as large ones, many times as often.
LIMITS = Limits(
    max_macroblocks=20,
    max_stored_macroblocks=160,
    max_unit_bytes=600,
    max_slices=16,
    max_gap_frames=2,
    max_gap_macroblocks=30,
    max_returned_macroblocks=150,
    repair_effort=150,
    max_erasure_bytes=1 << 16,
    max_erasure_work=1 << 22,
    max_healing_pictures=8,
)
MAX_FRAMES = 12
PACKET_ROUTE, LARGE_ROUTE = 1, 2  # in the top two bits of the third byte
# An input may ask for pictures of up to CIF size. Only one in so many gets them, as each costs twenty small ones.
LARGE_SHARE = 4
LARGE_LIMITS = replace(
    LIMITS, max_macroblocks=396, max_stored_macroblocks=1600, max_gap_macroblocks=400, max_returned_macroblocks=2400
)
MAX_LARGE_FRAMES = 4


def keep_previous(context: Context) -> Planes:
    return context.previous or (context.y, context.u, context.v)


def erase_some(index: int, shape: tuple[int, int]) -> NDArray[np.bool_] | None:
    return np.arange(shape[0] * shape[1]).reshape(shape) % (index % 5 + 1) == 0 if index % 3 else None


CONCEALERS = [*METHODS, keep_previous]
RARE_OPTIONS: list[dict[str, Any]] = [
    {},
    {"repair": False},
    {"strict": True},
    {"parse_only": True},
    {"keep_syntax": True},
    {"erase": erase_some},
    {"erase": erase_some, "propagate": False},
    {"max_reorder": 1},
]


def options_of(header: bytes) -> dict[str, Any]:
    """Half of all byte values mean the default, so that most inputs exercise it."""
    conceal = CONCEALERS[header[0] % len(CONCEALERS)] if header[0] & 128 else "auto"
    rare = RARE_OPTIONS[header[1] & 7] | RARE_OPTIONS[header[1] >> 3 & 7] if header[1] & 128 else {}
    if "max_reorder" in rare:
        rare["max_reorder"] = header[1] >> 6 & 1
    return {"conceal": conceal, "limits": LIMITS, **rare}


def at_once(stream: bytes, **options: Any) -> Iterator[DecodedFrame]:
    """Annex B only, like `feed`: `h264ec.decode` would demux a container's signature."""
    return Decoder(**options).decode_units(read_units(io.BytesIO(stream), LIMITS.max_unit_bytes))


def in_chunks(stream: bytes, seed: int, **options: Any) -> Iterator[DecodedFrame]:
    decoder, size = Decoder(**options), 16 + seed
    for start in range(0, len(stream), size):
        yield from decoder.feed(stream[start : start + size])
    yield from decoder.flush()


def as_packets(stream: bytes, seed: int, **options: Any) -> Iterator[DecodedFrame]:
    """What a transport adds, right or wrong. The decoder is used on after its errors."""
    decoder, random = Decoder(**options), Random(seed)
    timestamp = 0 if seed & 1 else None
    for unit in split_units(stream):
        event = random.randrange(16) if seed & 2 else -1
        if timestamp is not None and unit[1:2] >= b"\x80":
            timestamp += 3000
        try:
            yield from decoder.feed_unit(unit, timestamp, truncated=event == 0)
            if event in (1, 2):
                yield from decoder.end_picture() if event == 1 else decoder.lose_pictures(seed % 5)
        except H264Error:
            continue
    yield from decoder.flush()


def digests(frames: Callable[[], Iterator[DecodedFrame]], has_syntax: bool) -> list[int] | None:
    """Reads all that each frame offers. None when the decoder refuses the stream."""
    result: list[int] = []
    try:
        for frame in frames():
            result.append(zlib.crc32(frame.to_bytes() + frame.status.tobytes()))
            if has_syntax:
                assert frame.residuals.shape[:2] == frame.status.shape
                assert frame.motion.shape[0] == frame.motion_l1.shape[0] == 2 * frame.reference.shape[0]
                frame.trace(result[-1] % frame.status.size)
            if len(result) >= (MAX_FRAMES if frame.status.size <= LIMITS.max_macroblocks else MAX_LARGE_FRAMES):
                break
    except H264Error:
        return None
    return result


def run(data: bytes) -> None:
    header, stream = data[:OPTION_BYTES].ljust(OPTION_BYTES, b"\0"), data[OPTION_BYTES:]
    options, route, seed = options_of(header), header[2], header[3]
    # The fuzzer breeds inputs that do more work. A hash is not inherited, so it keeps the costly extras rare.
    lot = zlib.crc32(data) % 16
    if str(options["conceal"]).startswith("stc-") and lot >= 4:
        options["conceal"] = "zero"
    if route >> 6 == LARGE_ROUTE and lot % LARGE_SHARE == 0:
        options["limits"] = LARGE_LIMITS
        options["conceal"] = "zero" if str(options["conceal"]).startswith("stc-") else options["conceal"]
    has_syntax = "keep_syntax" in options or "parse_only" in options
    os.environ["H264EC_SIMD"] = SIMD_LEVELS[-1 - route % len(SIMD_LEVELS)]
    if route >> 6 == PACKET_ROUTE:
        digests(lambda: as_packets(stream, seed, **options), has_syntax)
        return
    first = digests(lambda: at_once(stream, **options), has_syntax)
    if lot == 0:
        os.environ["H264EC_SIMD"] = SIMD_LEVELS[-1 - (route + 1) % len(SIMD_LEVELS)]
        again = in_chunks if seed & 1 else lambda stream, _, **options: at_once(stream, **options)
        second = digests(lambda: again(stream, seed, threads=1 + seed % 3, **options), has_syntax)
        if first and second and first != second:
            raise AssertionError("the output depends on chunking, threads or the SIMD level")
