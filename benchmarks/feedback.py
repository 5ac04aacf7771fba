"""What feedback gains on a bursty link, at equal rate, and whether the delay grows.

`python -m benchmarks.feedback CLIP...` sends each clip, back and forth, through a relay on loopback in real time. With
--simulate the same two ends run on a simulated clock, which other work on the machine cannot disturb.
"""

import argparse
import heapq
import random
import select
import socket
import statistics
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.bottleneck import HEADER_BYTES
from benchmarks.measure import print_table
from h264ec import DecodedFrame, Encoder, Frame
from h264ec.io import open_stream, open_stream_writer, open_video
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.io.rtp.transport import udp

FPS, TICKS = 30, 3000
SETTLING_FRAMES = 2 * FPS  # left out of the PSNR, since no feedback has come at the start
STEPS = 10  # of the simulated clock, in a frame
RATE_SLOPE_STEP = 1.25  # between the two runs without feedback, whose PSNR is interpolated to the rate with it


class Link:
    """Gilbert's model in each direction, and a fixed delay."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.forward_bytes = 0
        self._stay, self._enter = 1 - 1 / args.burst, args.loss / (1 - args.loss) / args.burst
        self._delay, self._order = args.round_trip / 2, count()
        self._random = {way: random.Random(2 * args.seed + way) for way in (False, True)}
        self._is_bad = dict.fromkeys((False, True), False)
        self._flying: list[tuple[float, int, bool, bytes]] = []

    def send(self, packets: Iterable[bytes | None], is_forward: bool, now: float) -> None:
        for data in filter(None, packets):
            self.forward_bytes += is_forward * (len(data) + HEADER_BYTES)
            chance = self._stay if self._is_bad[is_forward] else self._enter
            self._is_bad[is_forward] = self._random[is_forward].random() < chance
            if not self._is_bad[is_forward]:
                heapq.heappush(self._flying, (now + self._delay, next(self._order), is_forward, data))

    def arrivals(self, now: float) -> Iterator[tuple[bool, bytes]]:
        while self._flying and self._flying[0][0] <= now:
            yield heapq.heappop(self._flying)[2:]


@dataclass
class Call:
    clip: list[Frame]
    length: int
    encoder: Encoder
    link: Link
    has_feedback: bool
    latency: float | None
    shown: list[tuple[int | None, float, Any]] = field(default_factory=list)
    first_stamp: int = 0

    def source(self, number: int) -> Frame:
        period = 2 * len(self.clip) - 2
        return self.clip[min(number % period, -number % period)]

    def show(self, frames: Iterable[DecodedFrame], now: float) -> None:
        self.shown += [(frame.timestamp, now, frame.y.copy()) for frame in frames]

    def results(self) -> tuple[float, float, list[float]]:
        """kbit/s with all headers, mean luma PSNR, and the delays. A missing frame repeats the one before."""
        by_number, number = {}, -1
        for stamp, now, luma in self.shown:
            number = max(number + 1, 0 if stamp is None else (stamp - self.first_stamp) % 2**32 // TICKS)
            by_number[number] = now - number / FPS, luma
        psnrs, luma = [], np.full_like(self.clip[0].y, 128)
        for number in range(self.length):
            luma = by_number.get(number, (0, luma))[1]
            error = np.mean(np.square(luma.astype(np.int32) - self.source(number).y))
            psnrs.append(10 * np.log10(255**2 / max(error, 0.1)))
        kbps = self.link.forward_bytes * 8 * FPS / self.length / 1000
        return kbps, statistics.mean(psnrs[SETTLING_FRAMES:]), [delay for delay, _ in by_number.values()]


def simulate(call: Call) -> None:
    sender, receiver, link = RtpSender(), RtpReceiver(call.latency), call.link
    for step in range((call.length + FPS // 2) * STEPS):
        number, now = step // STEPS, step / STEPS / FPS
        if step % STEPS == 0 and number < call.length:
            is_key = call.has_feedback and sender.steer(call.encoder, now)
            access_unit = call.encoder.encode(call.source(number), is_key)
            link.send(packets := sender.packets(access_unit, number * TICKS, now), True, now)
            call.first_stamp = call.first_stamp or int.from_bytes(packets[0][4:8])
        for is_forward, data in [*link.arrivals(now), (True, b"")]:
            if is_forward:
                call.show(receiver.feed(data, now), now)
            else:
                link.send(sender.take_feedback(data, now), True, now)
        if call.has_feedback:
            link.send([sender.report(now)], True, now)
            link.send([receiver.feedback(now)], False, now)


def over_loopback(call: Call) -> None:
    def relay(inner: socket.socket, outer: socket.socket) -> None:
        sender = None
        while receiving.is_alive():
            for each in select.select([inner, outer], [], [], 0.002)[0]:
                data, address = each.recvfrom(udp.MAX_DATAGRAM_BYTES)
                sender = sender or address
                call.first_stamp = call.first_stamp or int.from_bytes(data[4:8])
                call.link.send([data], each is inner, time.monotonic())
            for is_forward, data in call.link.arrivals(time.monotonic()):
                (outer if is_forward else inner).sendto(data, (udp.LOOPBACK, port) if is_forward else sender)

    def receive() -> None:
        for frame in stream.frames():
            call.show([frame], time.monotonic() - start)

    rtcp = "mux" if call.has_feedback else "off"
    with ExitStack() as stack:
        inner, outer, probe = (stack.enter_context(udp.bind(socket.AF_INET, (udp.LOOPBACK, 0))) for _ in range(3))
        port = probe.getsockname()[1]
        probe.close()
        stream = stack.enter_context(open_stream(f"rtp://:{port}", timeout=2, latency=call.latency, rtcp=rtcp))
        url = f"rtp://:{inner.getsockname()[1]}"
        writer = stack.enter_context(open_stream_writer(url, call.encoder.format, rtcp=rtcp))
        receiving, relaying = threading.Thread(target=receive), threading.Thread(target=relay, args=(inner, outer))
        start = time.monotonic()
        receiving.start()
        relaying.start()
        for number in range(call.length):
            time.sleep(max(start + number / FPS - time.monotonic(), 0))
            is_key = call.has_feedback and writer.steer(call.encoder)
            writer.write(call.encoder.encode(call.source(number), is_key), live=True)
        relaying.join()


def measure(path: Path, args: argparse.Namespace) -> list[str]:
    with open_video(path, fps=FPS, scale=args.scale) as video:
        clip, format = list(video), video.format

    def run(bitrate: float, has_feedback: bool, **options: Any) -> tuple[float, float, list[float]]:
        encoder = Encoder(format.width, format.height, format=format, bitrate=bitrate, preset=args.preset, **options)
        call = Call(clip, args.seconds * FPS, encoder, Link(args), has_feedback, args.latency)
        (simulate if args.simulate else over_loopback)(call)
        return call.results()

    protected = {"loss_rate": args.loss, "burst": args.burst}
    kbps, psnr, delays = run(args.bitrate, True, **({"slice_bytes": 1200} if args.unprotected else protected))
    rates, psnrs, _ = zip(*(run(args.bitrate / RATE_SLOPE_STEP**n, False, **protected) for n in (1, 0)), strict=True)
    without = psnrs[1] + (psnrs[1] - psnrs[0]) * np.log(kbps / rates[1]) / np.log(rates[1] / rates[0])
    quarter = len(delays) // 4
    milliseconds = [f"{1000 * statistics.median(part):.0f}" for part in (delays[:quarter], delays[-quarter:])]
    return [path.stem, f"{kbps:.0f}", f"{without:.2f}", f"{psnr:.2f}", f"{psnr - without:+.2f}", *milliseconds]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--simulate", action="store_true")
    parser.add_argument("--unprotected", action="store_true", help="give the sender with feedback no loss rate")
    parser.add_argument("--scale", help="such as 320x")
    parser.add_argument("--preset", default="fast")
    parser.add_argument("--latency", type=float)
    for name, default in {"seconds": 60, "seed": 1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    for name, value in {"bitrate": 600, "loss": 0.1, "burst": 3, "round-trip": 0.1}.items():
        parser.add_argument(f"--{name}", type=float, default=value)
    args = parser.parse_args()
    header = ["clip", "kbit/s", "dB without", "dB with", "gain", "median delay, first quarter (ms)", "last quarter"]
    print_table(header, (measure(path, args) for path in args.clips))


if __name__ == "__main__":
    main()
