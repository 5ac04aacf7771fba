"""Where FEMVD helps: the slices with one flipped bit, by the syntax element that it hit."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import h264ec
from benchmarks.measure import print_table
from h264ec.channel import damage
from h264ec.datasets import locate
from h264ec.headers.reader import HeaderReader
from h264ec.io import open_video
from h264ec.syntax.nal import split_units

SCHEMES = ("off", "mvd")
BER, KBPS, SLICE_BYTES = 1e-4, 400, 400
VECTOR, MODE, RESIDUAL = "A vector difference", "The header, a type or a mode", "The residual"
RESIDUAL_ELEMENTS = ("coeff_token", "trailing_ones", "level", "total_zeros", "run_before")
ESCAPE = b"\0\0\3"


class Flip(NamedTuple):
    place: str
    is_detected: bool
    is_undone: bool


def place_of(frame: h264ec.DecodedFrame, first_mb: int, bit: int) -> str:
    for address in range(first_mb, frame.status.size):
        for entry in frame.trace(address):
            if entry.position + entry.length <= bit:
                continue
            if entry.position <= bit and entry.name.startswith("mvd"):
                return VECTOR
            return RESIDUAL if entry.position <= bit and entry.name.startswith(RESIDUAL_ELEMENTS) else MODE
    return MODE


def single_flips(clip: Path, parity: str, seeds: int) -> Iterator[Flip]:
    with open_video(clip) as video:
        size = video.format.width, video.format.height
        encoder = h264ec.Encoder(*size, parity=parity, bitrate=KBPS, slice_bytes=SLICE_BYTES, aud=True)
        stream = b"".join(map(encoder.encode, video))
    units, frames = split_units(stream), list(h264ec.decode(stream, parse_only=True))
    headers = HeaderReader()
    for unit in units:
        headers.take_parameter_set(unit)
    for seed in range(seeds):
        received, log = damage(stream, ber=BER, seed=seed)
        found = {each.slice_index: each for frame in h264ec.decode(received) for each in frame.detections}
        for hit in log.hits:
            unit, detection = units[hit.unit_index], found.get(hit.received_index)
            # A trace counts no escapes, and the stop bit belongs to no macroblock.
            if hit.sent_index is None or len(hit.bits) != 1 or ESCAPE in unit or hit.bits[0] >= 8 * (len(unit) - 1):
                continue
            place = place_of(frames[hit.picture], headers.read_slice(unit).first_mb, hit.bits[0])
            yield Flip(place, detection is not None, detection is not None and detection.flipped_bits == hit.bits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=locate, metavar="CLIP")
    parser.add_argument("--seeds", type=int, default=4)
    args = parser.parse_args()
    flips: dict[tuple[str, str], list[Flip]] = defaultdict(list)
    for parity in SCHEMES:
        for clip in args.clips:
            for flip in single_flips(clip, parity, args.seeds):
                flips[flip.place, parity].append(flip)

    def row(place: str) -> list[str]:
        groups = [flips[place, parity] for parity in SCHEMES]
        detected = (f"{100 * fmean(flip.is_detected for flip in group):.0f}" for group in groups)
        undone = (f"{100 * fmean(flip.is_undone for flip in group):.0f}" for group in groups)
        return [place, ", ".join(str(len(group)) for group in groups), " → ".join(detected), " → ".join(undone)]

    header = ["the flip is in", "slices, `off` and `mvd`", "detected, %", "restored exactly, %"]
    print_table(header, map(row, (VECTOR, MODE, RESIDUAL)))


if __name__ == "__main__":
    main()
