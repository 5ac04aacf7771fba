"""Scores values of Protector's constants on x264's streams. It needs the x264 program.

    python -m tools.protection.tune_protector CLIP.y4m ... --vary HARM=0.5,2 --vary SYMBOLS_PER_UNIT=12

Each value is tried with all other constants as they are. The video stays the same, so a score is the PSNR that losses
cost, less what the bytes on the wire would have bought at DB_PER_DOUBLING.

Decoding enough losses to tell two values apart takes hours. So a few are decoded, which gives each clip's error for a
lost share of a picture, and the rest are counted: a picture is exact once as many repair bytes have come as were lost.
"""

import argparse
import math
import subprocess
from itertools import islice
from typing import NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import NDArray

import h264ec
from h264ec.headers.access_units import read_access_units
from h264ec.io import open_video
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.io.rtp.payload import FU_A
from h264ec.lab.metrics import mse
from h264ec.protection import packet_encoder, packet_planner, protector
from h264ec.protection.link import transitions
from h264ec.syntax.nal import NalType, split_units
from h264ec.syntax.protection import read_protection, salvaged_units
from h264ec.syntax.repair import Repair
from h264ec.syntax.units import CLOCK_RATE, Unit, is_slice, unit_type

DB_PER_DOUBLING = 4.0
FPS, FRAMES, UDP_HEADERS, RTP_HEADER = 30, 80, 28, 12
CHANNELS = ((0.03, None), (0.1, None), (0.1, 4))
SENDERS = {
    "whole/412": ("--crf 23", 412),
    "whole/1212": ("--crf 23", 1212),
    "sliced": ("--crf 23 --slice-max-size 1200", 1212),
    "200 kbit/s": ("--bitrate 200 --vbv-maxrate 200 --vbv-bufsize 200", 1212),
}
COUNTED_RUNS, DECODED_RUNS = 600, 2
FRAGMENT_YIELD = 0.75  # the share of symbols that are of use, where messages share a unit

Packets = list[list[bytes]]  # of each picture
Floats = NDArray[np.float64]


class Stream(NamedTuple):
    pictures: list[list[bytes]]
    error_ratio: float
    """The squared error that a whole lost picture adds, over that of coding."""


def packets_of(pictures: list[list[bytes]], loss: float, burst: float | None, packet_bytes: int) -> Packets:
    sender, rtp = h264ec.Protector(loss, burst, packet_bytes), RtpSender(packet_bytes)
    units = map(sender.protect_units, pictures)
    return [rtp.packets_of_units(each, index * CLOCK_RATE // FPS, 0) for index, each in enumerate(units)]


def losses(packets: Packets, loss: float, burst: float | None, runs: int) -> list[NDArray[np.bool_]]:
    """For each picture, by packet and run. The first picture arrives whole."""
    (stay, enter), is_lost, fates = transitions(loss, burst or 0), np.zeros(runs, bool), []
    for index, picture in enumerate(packets):
        draws = np.random.default_rng(index).random((len(picture), runs))[::-1]  # The slices keep theirs.
        fates.append(np.array([is_lost := (row < np.where(is_lost, stay, enter)) & bool(index) for row in draws]))
    return fates


def slice_bytes(payload: bytes) -> int:
    return len(payload) * is_slice(payload[unit_type(payload) == FU_A :])


def repair_bytes(payload: bytes) -> float:
    if unit_type(payload) == FU_A:
        return FRAGMENT_YIELD * len(payload) * (unit_type(payload[1:]) == NalType.SEI)
    messages = (found for unit in salvaged_units(payload) for found in read_protection(unit))
    return sum(len(found.symbols) for found in messages if isinstance(found, Repair))


def unseen_shares(packets: Packets, fates: list[NDArray[np.bool_]]) -> Floats:
    """By picture and run: how many pictures' worth has been concealed since the last exact one."""
    backlog, unseen, rows = 0.0, 0.0, []
    for picture, lost in zip(packets, fates, strict=True):
        payloads = [packet[RTP_HEADER:] for packet in picture]
        sizes = np.array(list(map(slice_bytes, payloads)))
        gaps = lost & (sizes > 0)[:, None]
        backlog = np.maximum(backlog + sizes @ gaps - list(map(repair_bytes, payloads)) @ ~lost, 0)
        hidden = np.logical_or.accumulate(gaps) if unit_type(payloads[-1]) == FU_A else gaps
        rows.append(unseen := (unseen + sizes @ hidden / sizes.sum()) * (backlog > 0))
    return np.array(rows)


def decoded_errors(packets: Packets, fates: list[NDArray[np.bool_]], run: int, source: list[h264ec.Frame]) -> Floats:
    receiver, errors = RtpReceiver(latency=0), []
    for index, (picture, lost) in enumerate(zip(packets, fates, strict=True)):
        arrived = [packet for packet, is_lost in zip(picture, lost[:, run], strict=True) if not is_lost]
        frames = [frame for packet in arrived for frame in receiver.feed(packet, index / FPS)]
        if frames := frames + receiver.feed(b"", (index + 0.9) / FPS):
            screen = frames[-1]
        errors.append(max(mse(screen, source[index]), 0.1))
    return np.array(errors)


def measured(clip: str, options: str, packet_bytes: int) -> Stream:
    options += f" --quiet --threads 1 --tune psnr,zerolatency --frames {FRAMES}"
    data = subprocess.check_output(["x264", *options.split(), "-o", "-", clip], stderr=subprocess.DEVNULL)
    pictures = [each.units for each in read_access_units(map(Unit, split_units(data)))]
    with open_video(clip) as video:
        source = list(islice(video, FRAMES))
    clean = np.array([max(mse(*pair), 0.1) for pair in zip(h264ec.decode(data), source, strict=True)])
    packets = packets_of(pictures, 0.04, None, packet_bytes)
    fates = losses(packets, 0.13, None, DECODED_RUNS)
    drop = np.mean([np.log(decoded_errors(packets, fates, run, source) / clean) for run in range(DECODED_RUNS)])
    unseen = unseen_shares(packets, fates)
    return Stream(pictures, min(np.geomspace(0.1, 1000, 200), key=lambda k: abs(np.log1p(k * unseen).mean() - drop)))


def score(stream: Stream, loss: float, burst: float | None, packet_bytes: int) -> tuple[float, float]:
    """With the bytes on the wire over those of the video."""
    packets = packets_of(stream.pictures, loss, burst, packet_bytes)
    wire = sum(len(packet) + UDP_HEADERS for picture in packets for packet in picture)
    ratio = wire / sum(len(unit) for units in stream.pictures for unit in units)
    unseen = unseen_shares(packets, losses(packets, loss, burst, COUNTED_RUNS))
    return -10 * np.log10(1 + stream.error_ratio * unseen).mean() - DB_PER_DOUBLING * math.log2(ratio), ratio


def report(label: str, streams: dict[str, list[Stream]]) -> None:
    for name, clips in streams.items():
        means = [np.mean([score(clip, *link, SENDERS[name][1]) for clip in clips], axis=0) for link in CHANNELS]
        print(f"{label:24} {name:11}", *(f"{psnr:6.2f} dB at {ratio:.2f}x" for psnr, ratio in means), flush=True)


def vary(streams: dict[str, list[Stream]], choices: list[str]) -> None:
    for name, values in (text.split("=") for text in choices):
        module = next(module for module in (packet_planner, packet_encoder, protector) if hasattr(module, name))
        for value in values.split(","):
            with mock.patch.object(module, name, type(getattr(module, name))(value)):
                report(f"{name}={value}", streams)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+")
    parser.add_argument("--vary", action="append", default=[], metavar="NAME=VALUE,...")
    parser.add_argument("--senders", default=",".join(SENDERS))
    args = parser.parse_args()
    streams = {name: [measured(clip, *SENDERS[name]) for clip in args.clips] for name in args.senders.split(",")}
    report("as it is", streams)
    vary(streams, args.vary)


if __name__ == "__main__":
    main()
