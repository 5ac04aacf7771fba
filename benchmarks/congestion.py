"""Congestion control and refresh in real time, through a relay on loopback that limits the rate.

`python -m benchmarks.congestion CLIP...` runs three events on each clip: the capacity falls to 60% for six seconds, a
one-way link is gone for two, and a second sender joins the bottleneck.
"""

import argparse
import bisect
import select
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.bottleneck import Bottleneck
from benchmarks.measure import print_table
from h264ec import Encoder, Frame
from h264ec.io import open_stream, open_stream_writer, open_video
from h264ec.io.rtp import rtcp
from h264ec.io.rtp.transport import udp

FPS, TICKS, KBPS, SCALE = 30, 3000, 300, "320x"  # Small, since all ends share one process.


class Call:
    """A sender and a receiver, with the relay's two sockets between them."""

    def __init__(self, stack: ExitStack, clip: list[Frame], numbers: range, mode: str) -> None:
        self.inner, self.outer, probe = (
            stack.enter_context(udp.bind(socket.AF_INET, (udp.LOOPBACK, 0))) for _ in range(3)
        )
        self.receiver, self.sender = probe.getsockname(), None
        probe.close()
        self.first_stamp: int | None = None
        self._clip, self._numbers = clip + clip[-2:0:-1], numbers
        self._shown: list[tuple[float, int, np.ndarray]] = []
        self._encoder = Encoder(clip[0].width, clip[0].height, fps=FPS, preset="fast", bitrate=KBPS, loss_rate=0.05)
        self.stream = stack.enter_context(open_stream(f"rtp://:{self.receiver[1]}", timeout=0, rtcp=mode))
        url = f"rtp://:{self.inner.getsockname()[1]}"
        self._writer = stack.enter_context(open_stream_writer(url, self._encoder.format, rtcp=mode))

    def send(self, clock: Callable[[], float]) -> None:
        for number in self._numbers:
            time.sleep(max(number / FPS - clock(), 0))
            unit = self._encoder.encode(self._clip[number % len(self._clip)], self._writer.steer(self._encoder))
            self._writer.write(unit, live=True)
        self.stream.stop()

    def receive(self, clock: Callable[[], float]) -> None:
        for frame in self.stream.frames():
            if frame.timestamp is not None and not frame.causes:
                number = (frame.timestamp - self.first_stamp) % 2**32 // TICKS + self._numbers.start
                self._shown.append((clock(), number, frame.y[::2, ::2].copy()))

    def screen(self, start: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        """The PSNR and the age of the newest exact frame, at the end of each picture's interval in these seconds."""
        psnrs, ages = [], []
        for now in np.arange(start * FPS + 1, end * FPS) / FPS:
            _, number, luma = self._shown[max(bisect.bisect(self._shown, now, key=lambda shown: shown[0]) - 1, 0)]
            error = np.mean(np.square(luma.astype(np.int32) - self._clip[number % len(self._clip)].y[::2, ::2]))
            psnrs.append(10 * np.log10(255**2 / max(error, 0.1)))
            ages.append(now - number / FPS)
        return np.array(psnrs), np.array(ages)


def run(clip: list[Frame], link: Bottleneck, seconds: int, starts: tuple[int, ...], mode: str = "mux") -> list[Call]:
    with ExitStack() as stack:
        calls = [Call(stack, clip, range(start * FPS, seconds * FPS), mode) for start in starts]
        flows = {each: flow for flow, call in enumerate(calls) for each in (call.inner, call.outer)}
        origin = time.monotonic()

        def clock() -> float:
            return time.monotonic() - origin

        jobs = [job for call in calls for job in (call.send, call.receive)]
        threads = [threading.Thread(target=job, args=(clock,)) for job in jobs]
        for thread in threads:
            thread.start()
        while any(thread.is_alive() for thread in threads):
            for each in select.select(list(flows), [], [], 0.002)[0]:
                call, (data, address) = calls[flows[each]], each.recvfrom(udp.MAX_DATAGRAM_BYTES)
                if each is call.outer:
                    link.send_back(data, clock(), flows[each])
                    continue
                if call.first_stamp is None and not rtcp.is_rtcp(data):
                    call.first_stamp = int.from_bytes(data[4:8])
                call.sender = address
                link.send([data], clock(), flows[each])
            for flow, is_forward, data in link.arrivals(clock()):
                call = calls[flow]
                call.outer.sendto(data, call.receiver) if is_forward else call.inner.sendto(data, call.sender)
    return calls


def measure(path: Path) -> list[str]:
    with open_video(path, fps=FPS, scale=SCALE) as video:
        clip = list(video)
    link = Bottleneck(lambda now: KBPS * (0.6 if 3 <= now < 9 else 3))
    (call,) = run(clip, link, 18, (0,))
    (before, _), (during, ages) = call.screen(1, 3), call.screen(5, 9)
    load, back = link.offered_kbps(5, 9) / (0.6 * KBPS), link.offered_kbps(15, 18) / link.offered_kbps(1, 3)
    row = [
        f"{load:.2f}",
        f"{before.mean() - during.mean():.1f}",
        f"{1000 * np.percentile(ages, 95):.0f}",
        f"{back:.2f}",
    ]
    # The link comes back just after a key frame, which is the worst time.
    (call,) = run(clip, Bottleneck(lambda now: 0 if 0.2 <= now < 2.2 else 3 * KBPS), 6, (0,), "off")
    unclean = np.flatnonzero(call.screen(0, 6)[1] > 0.3)[-1] / FPS - 2.2
    run(clip, link := Bottleneck(lambda _: 1.2 * KBPS), 20, (0, 4))
    shares = sorted(link.offered_kbps(10, 20, flow) for flow in (0, 1))
    return [path.stem, *row, f"{unclean:.1f}", f"{shares[1] / shares[0]:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    header = ["clip", "load", "dB lost", "ms late", "rate after", "s to clean", "ratio of two senders"]
    print_table(header, map(measure, parser.parse_args().clips))


if __name__ == "__main__":
    main()
