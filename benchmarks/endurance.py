"""Memory and delay over a long link, on a simulated clock: `python -m benchmarks.endurance CLIP`.

The link loses 5% of its packets each way, has 60% of the rate for 20 s in every two minutes, and is gone for 3 s in
every five. The receiver's clock runs 100 ppm fast. Timestamps and RTCP's clock wrap, and sequence numbers do so often.
"""

import argparse
import gc
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.bottleneck import Bottleneck
from benchmarks.measure import print_table
from h264ec import Encoder, Frame
from h264ec.io import open_video
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.io.rtp import rtcp

FPS, STEPS, KBPS, PACKET_BYTES, ROWS = 30, 3, 120, 300, 6
DRIFT = 1e-4


def capacity(now: float) -> float:
    return 0 if 200 <= now % 300 < 203 else KBPS * (0.6 if 30 <= now % 120 < 50 else 3)


def run(clip: list[Frame], seconds: int, steady: float | None) -> Iterator[list[str]]:
    options = {"bitrate": KBPS, "loss_rate": 0.05, "packet_bytes": PACKET_BYTES}
    encoder = Encoder(clip[0].width, clip[0].height, fps=FPS, preset="fast", **options)
    sender, receiver = RtpSender(PACKET_BYTES), RtpReceiver(steady=steady)
    link, delays, flagged, packets = Bottleneck(capacity, loss=0.05, offered=None), [], 0, 0
    # A packet that is not sent shows the random start of the timestamps, so that they can wrap half way.
    first = 2**32 - 45_000 * seconds
    shift = first - int.from_bytes(sender.packets(b"\0\0\1\x09\xf0", 0, 0)[0][4:8])
    for step in range(seconds * FPS * STEPS):
        now, number = step / FPS / STEPS, step // STEPS
        far = rtcp.CLOCK_SECONDS - seconds / 4 + now * (1 + DRIFT)
        if step % STEPS == 0:
            unit = encoder.encode(clip[number % len(clip)], sender.steer(encoder, now))
            made = sender.packets(unit, shift + 3000 * number, now)
            link.send([*made, sender.report(now)], now)
            packets += len(made)
        frames = []
        for _, is_forward, data in link.arrivals(now):
            if is_forward:
                frames += receiver.feed(data, far)
            else:
                link.send(sender.take_feedback(data, now), now)
        for frame in frames + receiver.feed(b"", far):
            flagged += bool(frame.causes)
            delays.append(np.nan if frame.timestamp is None else now - (frame.timestamp - first) / 90_000)
        link.send_back(receiver.feedback(far), now)
        if (step + 1) % (seconds * FPS * STEPS // ROWS) == 0:
            row = [f"{now / 60:.0f}", str(packets), str(len(delays)), str(flagged)]
            row += [f"{1000 * delay:.0f}" for delay in np.nanpercentile(delays, (50, 95))]
            delays, flagged, packets = [], 0, 0
            gc.collect()
            yield [*row, str(sys.getallocatedblocks()), str(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", type=Path)
    parser.add_argument("--minutes", type=int, default=60)
    parser.add_argument("--steady", type=float)
    args = parser.parse_args()
    with open_video(args.clip, scale="128x72") as video:
        clip = list(video)
    header = ["minute", "packets", "frames", "flagged", "median ms", "95% ms", "Python blocks", "peak kB"]
    print_table(header, run(clip + clip[-2:0:-1], 60 * args.minutes, args.steady))


if __name__ == "__main__":
    main()
