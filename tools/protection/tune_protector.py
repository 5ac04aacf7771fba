"""Scores values of Protector's constants on x264's streams, through the RTP classes. It needs the x264 program.

    python -m tools.protection.tune_protector CLIP.y4m:KBPS ... --vary HARM=0.5,2 --vary WINDOW_PICTURES=12

Each value is tried with all other constants as they are. The video stays the same, so a score is the PSNR at the
receiver less what the bytes on the wire would have bought at DB_PER_DOUBLING.
"""

import argparse
import math
import subprocess
from collections.abc import Iterator
from random import Random
from statistics import fmean
from typing import NamedTuple
from unittest import mock

import numpy as np

import h264ec
from h264ec.headers.access_units import read_access_units
from h264ec.io import open_video
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.lab.metrics import psnr_from_mse
from h264ec.protection import packet_encoder, packet_planner, protector
from h264ec.protection.link import transitions
from h264ec.syntax.nal import annex_b, split_units
from h264ec.syntax.units import CLOCK_RATE, Unit

DB_PER_DOUBLING = 4.0
FPS, UDP_HEADERS = 30, 28
CHANNELS = ((0.03, None), (0.1, None), (0.1, 4))
SENDERS = {"whole/412": ("", 412), "whole/1212": ("", 1212), "sliced": ("--slice-max-size 1200", 1212)}


class Stream(NamedTuple):
    luma: list[np.ndarray]
    pictures: list[bytes]
    packet_bytes: int


def coded(clip: str, sender: str) -> Stream:
    path, kbps = clip.rsplit(":", 1)
    options, packet_bytes = SENDERS[sender]
    options += (
        f" --quiet --threads 1 --tune psnr,zerolatency --bitrate {kbps} --vbv-maxrate {kbps} --vbv-bufsize {kbps}"
    )
    data = subprocess.check_output(["x264", *options.split(), "-o", "-", path], stderr=subprocess.DEVNULL)
    with open_video(path) as video:
        luma = [frame.y for frame in video]
    return Stream(luma, [annex_b(each.units) for each in read_access_units(map(Unit, split_units(data)))], packet_bytes)


def losses(loss: float, burst: float | None, seed: int) -> Iterator[bool]:
    (stay, enter), rng, is_lost = transitions(loss, burst or 0), Random(seed), False
    while True:
        yield (is_lost := rng.random() < (stay if is_lost else enter))


def received_psnr(stream: Stream, packets: list[list[bytes]], lost: Iterator[bool]) -> float:
    receiver, screen, scores = RtpReceiver(latency=0), np.zeros_like(stream.luma[0]), []
    for index, picture in enumerate(packets):
        arrived = [packet for packet in picture if not (index and next(lost))]
        frames = [frame for packet in arrived for frame in receiver.feed(packet, index / FPS)]
        frames += receiver.feed(b"", (index + 0.9) / FPS)
        screen = frames[-1].y if frames else screen
        error = np.subtract(screen, stream.luma[index], dtype=np.float32).ravel()
        scores.append(psnr_from_mse(float(np.einsum("i,i", error, error)) / error.size))
    return fmean(scores)


def score(stream: Stream, loss: float, burst: float | None, seeds: int) -> tuple[float, float]:
    """With the bytes on the wire over those of the video."""
    sender, rtp = h264ec.Protector(loss, burst, stream.packet_bytes), RtpSender(stream.packet_bytes)
    packets = [rtp.packets(sender.protect(data), i * CLOCK_RATE // FPS, 0) for i, data in enumerate(stream.pictures)]
    ratio = sum(len(packet) + UDP_HEADERS for each in packets for packet in each) / sum(map(len, stream.pictures))
    psnr = fmean(received_psnr(stream, packets, losses(loss, burst, seed)) for seed in range(seeds))
    return psnr - DB_PER_DOUBLING * math.log2(ratio), ratio


def report(label: str, streams: dict[str, list[Stream]], seeds: int) -> None:
    for name, clips in streams.items():
        means = [np.mean([score(clip, *channel, seeds) for clip in clips], axis=0) for channel in CHANNELS]
        print(f"{label:24} {name:11}", *(f"{psnr:6.2f} dB at {ratio:.2f}x" for psnr, ratio in means), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+")
    parser.add_argument("--vary", action="append", default=[], metavar="NAME=VALUE,...")
    parser.add_argument("--senders", default=",".join(SENDERS))
    parser.add_argument("--seeds", type=int, default=6)
    args = parser.parse_args()
    streams = {sender: [coded(clip, sender) for clip in args.clips] for sender in args.senders.split(",")}
    report("as it is", streams, args.seeds)
    for name, values in (text.split("=") for text in args.vary):
        module = next(module for module in (packet_planner, packet_encoder, protector) if hasattr(module, name))
        for value in values.split(","):
            with mock.patch.object(module, name, type(getattr(module, name))(value)):
                report(f"{name}={value}", streams, args.seeds)


if __name__ == "__main__":
    main()
