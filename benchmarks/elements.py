"""The CPU time of each GStreamer element, against that of the library on the same input.

`eval "$(h264ec gstreamer)"; python -m benchmarks.elements CLIP...` scales each clip to 720p. An element's time is that
of a pipeline that hands it ready buffers, less that of the same pipeline without it.
"""

import argparse
import gc
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks.measure import print_table
from h264ec import Decoder, Encoder, Protector
from h264ec.gstreamer.bindings import Gst
from h264ec.io import open_video
from h264ec.io.feedback import RtpReceiver, RtpSender

FPS, KBPS, WIDTH, HEIGHT = 30, 2500, 1280, 720
LOOPS = 5  # Of the coded stream, so that starting a pipeline counts for little.
RAW = f"video/x-raw,format=I420,width={WIDTH},height={HEIGHT},framerate={FPS}/1"
CODED = f"video/x-h264,stream-format=byte-stream,alignment=au,framerate={FPS}/1"
RTP = "application/x-rtp,media=video,encoding-name=H264,clock-rate=90000"
SCREEN = "fakevideosink sync=false qos=false"  # As real screens do, it takes frames with any strides.


def in_pipeline(element: str, caps: str, pictures: list[list[bytes]], sink: str = "fakesink") -> float:
    pipeline = Gst.parse_launch(f"appsrc name=source format=time max-bytes=0 caps={caps} ! {element} {sink}")
    source = pipeline.get_by_name("source")
    for number, picture in enumerate(pictures):
        for data in picture:
            buffer = Gst.Buffer.new_wrapped(data)
            buffer.pts = number * Gst.SECOND // FPS
            source.emit("push-buffer", buffer)

    def play() -> None:
        pipeline.set_state(Gst.State.PLAYING)
        source.emit("end-of-stream")
        end = pipeline.get_bus().timed_pop_filtered(Gst.CLOCK_TIME_NONE, Gst.MessageType.EOS | Gst.MessageType.ERROR)
        if end.type == Gst.MessageType.ERROR:
            raise SystemExit(end.parse_error()[0].message)

    seconds = cpu_seconds(play)
    pipeline.set_state(Gst.State.NULL)
    return seconds


def cpu_seconds(job: Callable[[], None]) -> float:
    gc.collect()
    start = time.process_time()
    job()
    return time.process_time() - start


def measure(path: Path, count: int, rounds: int) -> list[str]:
    with open_video(path, frames=count, scale=f"{WIDTH}x{HEIGHT}") as video:
        frames = list(video)
    options = {"fps": FPS, "preset": "fast", "bitrate": KBPS}
    coded, sender = [*map(Encoder(WIDTH, HEIGHT, **options).encode, frames)] * LOOPS, RtpSender()
    packets = [sender.packets(unit, 3000 * number, 0) for number, unit in enumerate(map(Protector().protect, coded))]

    def encode() -> None:
        encoder = Encoder(WIDTH, HEIGHT, **options)
        for frame in frames:
            encoder.encode(frame)

    def protect() -> None:
        protector = Protector()
        for unit in coded:
            protector.protect(unit)

    def decode() -> None:
        decoder = Decoder()
        for number, unit in enumerate(coded):
            decoder.feed_unit(unit, number)
        decoder.flush()

    def receive() -> None:
        receiver = RtpReceiver()
        for number, picture in enumerate(packets):
            for packet in picture:
                receiver.feed(packet, number / FPS)
        receiver.flush()

    row = [path.stem]
    for job, element, *given in (
        (encode, f"h264ecenc preset=fast bitrate={KBPS} !", RAW, [[frame.to_bytes()] for frame in frames]),
        (protect, "h264ecprotect !", CODED, [[unit] for unit in coded]),
        (decode, "h264ecdec !", CODED, [[unit] for unit in coded], SCREEN),
        (receive, "h264ecdec !", RTP, packets, SCREEN),
        (decode, "h264ecdec !", CODED, [[unit] for unit in coded]),
        (receive, "h264ecdec !", RTP, packets),
    ):
        times = [(cpu_seconds(job), in_pipeline(element, *given) - in_pipeline("", *given[:2])) for _ in range(rounds)]
        own, ratio = median(own for own, _ in times), median(total / own for own, total in times)
        row.append(f"{ratio - 1:+.0%} on {1000 * own / len(given[1]):.2f} ms")
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--frames", type=int, default=60)
    parser.add_argument("--rounds", type=int, default=7)
    args = parser.parse_args()
    header = ["clip", "h264ecenc", "h264ecprotect", "h264ecdec", "from RTP", "h264ecdec, copying", "from RTP, copying"]
    print_table(header, (measure(clip, args.frames, args.rounds) for clip in args.clips))


if __name__ == "__main__":
    main()
