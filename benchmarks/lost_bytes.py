"""Quality beside FFmpeg's when bytes go missing from inside slices. x264 codes each clip as Baseline.

Both decoders read the same damaged file. Every picture can be hit, the first too; only what holds the first parameter
sets is spared. A frame that a decoder leaves out counts as a repeat of its last. The figure is the luma PSNR of the
mean error against the source, averaged over the seeds. FFmpeg gets the better of its two concealment settings.
"""

import argparse
import contextlib
import io
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, repeat
from pathlib import Path
from random import Random
from statistics import fmean
from typing import NamedTuple

import av
import numpy as np

import h264ec
from benchmarks.measure import FFMPEG_CONCEALMENTS, print_table
from h264ec.datasets import locate
from h264ec.frames.frame import Plane
from h264ec.io import open_video
from h264ec.lab.metrics import mse, psnr_from_mse

FPS = 30
DELIMITER = b"\0\0\1\x09"
X264 = (
    f"--profile baseline --preset veryfast --crf 26 --keyint {FPS} --fps {FPS} --aud --threads 1 --quiet --no-progress"
)


class Channel(NamedTuple):
    wrap: Callable[[bytes], bytes]
    """From Annex B to what is sent."""
    piece_bytes: int
    """What is lost at a time."""
    loss: float
    luma_from_ffmpeg: Callable[[bytes, bytes, str], Iterator[Plane]]
    """Takes what was sent, what arrived and the concealment setting."""
    luma_from_h264ec: Callable[[bytes, bytes], Iterator[Plane]]


def transport_stream(annex_b: bytes) -> bytes:
    command = f"ffmpeg -v error -r {FPS} -f h264 -i - -c copy -f mpegts -"
    return subprocess.run(command.split(), input=annex_b, stdout=subprocess.PIPE, check=True).stdout


def luma_by_timestamp(sent: bytes, received: bytes, concealment: str) -> Iterator[Plane]:
    """As a player shows it: each frame at its time, or after the one before if it has none."""
    with av.open(io.BytesIO(sent), format="mpegts") as container:
        start = container.streams.video[0].start_time
    with av.open(io.BytesIO(received), format="mpegts") as container:
        stream = container.streams.video[0]
        stream.codec_context.options = {"ec": concealment, "threads": "1", "flags": "+output_corrupt"}
        luma, count = np.full((stream.height, stream.width), 128, np.uint8), 0
        for packet in container.demux(stream):
            with contextlib.suppress(av.InvalidDataError):
                for frame in packet.decode():
                    index = (
                        count if frame.pts is None else max(round((frame.pts - start) * stream.time_base * FPS), count)
                    )
                    yield from repeat(luma, index - count)
                    luma, count = frame.to_ndarray()[: frame.height], index + 1
                    yield luma


def common_length(one: bytes, other: bytes) -> int:
    differences = (index for index, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differences, min(len(one), len(other)))


def in_sent_order(sent: bytes, received: bytes, decode: Callable[[bytes], list[Plane]]) -> Iterator[Plane]:
    """Annex B has no times, so both decoders are scored alike: a frame counts at the time its delimiter was sent."""
    sent_units, index, luma = sent.split(DELIMITER)[1:], 0, None
    for access_unit in received.split(DELIMITER)[1:]:
        matches = [common_length(access_unit, other) for other in sent_units[index:]]
        due = 1 + (matches.index(max(matches)) if matches else 0)
        planes = decode(DELIMITER + access_unit)
        shown = [*repeat(luma, due), *planes][-due:]
        yield from (plane for plane in shown if plane is not None)
        index, luma = index + due, shown[-1]


def chunks_by_ffmpeg(sent: bytes, received: bytes, concealment: str) -> Iterator[Plane]:
    codec = av.CodecContext.create("h264", "r")
    codec.options = {"ec": concealment, "threads": "1", "flags": "+output_corrupt+low_delay", "flags2": "+showall"}

    def decode(data: bytes) -> list[Plane]:
        with contextlib.suppress(av.InvalidDataError):
            return [frame.to_ndarray()[: frame.height] for frame in codec.decode(av.Packet(data))]
        return []

    return in_sent_order(sent, received, decode)


def chunks_by_h264ec(sent: bytes, received: bytes) -> Iterator[Plane]:
    decoder = h264ec.Decoder(max_reorder=0)
    return in_sent_order(sent, received, lambda data: [frame.y for frame in decoder.feed(data) + decoder.end_picture()])


def whole_file_by_h264ec(sent: bytes, received: bytes) -> Iterator[Plane]:
    return (frame.y for frame in h264ec.decode(received))


CHANNELS = {
    "ts": Channel(transport_stream, 188, 0.01, luma_by_timestamp, whole_file_by_h264ec),
    "chunks": Channel(bytes, 1460, 0.03, chunks_by_ffmpeg, chunks_by_h264ec),
}


def encode(clip: Path, frames: int, slices: int) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "clip.264")
        options = [*X264.split(), "--frames", str(frames), "--slices", str(slices)]
        subprocess.run(["x264", *options, "-o", path, clip], check=True, capture_output=True)
        return path.read_bytes()


def lose_pieces(sent: bytes, channel: Channel, seed: int) -> bytes:
    chance, size = Random(seed), channel.piece_bytes
    spared = sent.index(b"\0\0\1\x68")  # the first PPS
    starts = range(0, len(sent), size)
    return b"".join(
        sent[start : start + size] for start in starts if chance.random() >= channel.loss or start <= spared
    )


def psnr(source: list[Plane], decoded: Iterable[Plane]) -> float:
    planes = list(islice(decoded, len(source))) or [np.full_like(source[0], 128)]
    return psnr_from_mse(fmean(mse(a, b) for a, b in zip(source, chain(planes, repeat(planes[-1])), strict=False)))


def row(clip: Path, channel: Channel, args: argparse.Namespace) -> list[str]:
    with open_video(clip, frames=args.frames) as video:
        source = [frame.y for frame in video]
    sent = channel.wrap(encode(clip, args.frames, args.slices))
    arrivals = [lose_pieces(sent, channel, seed) for seed in range(args.seeds)]
    ours = fmean(psnr(source, channel.luma_from_h264ec(sent, received)) for received in arrivals)
    peer = max(
        fmean(psnr(source, channel.luma_from_ffmpeg(sent, received, flags)) for received in arrivals)
        for flags in FFMPEG_CONCEALMENTS
    )
    return [clip.stem, f"{ours:.2f}", f"{peer:.2f}", f"{ours - peer:+.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=locate, help="Y4M")
    parser.add_argument("--channel", choices=CHANNELS, action="append", help="the default is all")
    parser.add_argument("--loss", type=float, help="the fraction of pieces lost, in place of the channel's own")
    parser.add_argument("--slices", type=int, default=1, help="in each picture")
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    for name in args.channel or CHANNELS:
        channel = CHANNELS[name] if args.loss is None else CHANNELS[name]._replace(loss=args.loss)
        header = [f"{name}, {channel.loss:.1%} lost", "h264ec dB", "FFmpeg dB", "gain"]
        print_table(header, (row(clip, channel, args) for clip in args.clips))


if __name__ == "__main__":
    main()
