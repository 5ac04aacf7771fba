"""Run the main commands as a user would, in an empty folder, and check what they write.

It needs only the installed package, so it serves any platform and any way of installing. --record keeps the digests
of the streams and videos, and --expect holds another platform to them.
"""

import argparse
import hashlib
import json
import os
import shlex
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

import h264ec

WIDTH, HEIGHT, FRAMES = 176, 144, 20
FRAME_BYTES = WIDTH * HEIGHT * 3 // 2
CLIP = "vidéo 영상.y4m"
TIMEOUT_SECONDS = 900
COMPARED_SUFFIXES = (".264", ".yuv")


class Failure(Exception):
    pass


def expect(condition: object, claim: str) -> None:
    if not condition:
        raise Failure(f"expected that {claim}")


def clip_bytes() -> bytes:
    """A texture that pans behind a square, in whole numbers so that it is the same everywhere."""
    y, x = np.mgrid[:HEIGHT, :WIDTH]
    parts = [f"YUV4MPEG2 W{WIDTH} H{HEIGHT} F25:1 Ip A1:1 C420jpeg\n".encode()]
    for turn in range(FRAMES):
        across, down = x + 3 * turn // 2, y + turn // 2
        luma = 40 + abs((across * across // 32 + down * 5) % 160 - 80) + across // 12 * (down // 10) % 7 * 12
        luma[20 + 3 * turn :, 130 - 5 * turn :][:32, :32] = 225 - (x * y % 23)[:32, :32]
        planes = luma, 96 + across[::2, ::2] % 64, 160 - down[::2, ::2] % 48
        parts += [b"FRAME\n", *(plane.astype(np.uint8).tobytes() for plane in planes)]
    return b"".join(parts)


class User:
    def __init__(self, program: list[str], folder: Path) -> None:
        self.program, self.folder = program, folder

    def start(self, command: str) -> "subprocess.Popen[bytes]":
        words = [CLIP if word == "CLIP" else word for word in command.split()]
        pipe = subprocess.PIPE
        return subprocess.Popen([*self.program, *words], cwd=self.folder, stdin=pipe, stdout=pipe, stderr=pipe)

    def finish(self, process: "subprocess.Popen[bytes]", given: bytes = b"", status: int = 0) -> bytes:
        try:
            output, messages = process.communicate(given, TIMEOUT_SECONDS)
        finally:
            process.kill()
        if process.returncode != status:
            raise Failure(f"{process.args!r} exited with {process.returncode}: {messages.decode(errors='replace')}")
        return output

    def run(self, command: str, given: bytes = b"", status: int = 0) -> bytes:
        return self.finish(self.start(command), given, status)

    def read(self, name: str) -> bytes:
        return (self.folder / name).read_bytes()

    def is_whole(self, name: str) -> bool:
        frames = list(h264ec.decode(self.folder / name))
        return len(frames) == FRAMES and not any(frame.damaged for frame in frames)


def encode(user: User) -> None:
    user.run("encode CLIP -o clean.264 --qp 28 --slice-mbs 11 --aud --recon recon.yuv --threads 1")
    user.run("encode CLIP -o threads.264 --qp 28 --slice-mbs 11 --aud --threads 3")
    expect(user.read("threads.264") == user.read("clean.264"), "threads change nothing")
    user.run("encode CLIP -o link.264 --bitrate 300 --loss-rate 0.05 --preset fast")
    expect(user.is_whole("link.264"), "a stream for a lossy link decodes")
    user.run("encode CLIP -o high.264 --qp 28 --profile high --recon high.yuv")
    decoded = b"".join(frame.to_bytes() for frame in h264ec.decode(user.folder / "high.264"))
    expect(decoded == user.read("high.yuv"), "the High profile decodes to its reconstruction")


def decode(user: User) -> None:
    user.run("decode clean.264 -o clean.yuv --threads 3")
    expect(user.read("clean.yuv") == user.read("recon.yuv"), "the decoder gives the encoder's reconstruction")
    user.run("decode clean.264 -o clean.264", status=2)


def damage(user: User) -> None:
    user.run("damage clean.264 -o hit.264 --loss 0.08 --ber 1e-4 --seed 1")
    user.run("decode hit.264 -o hit.yuv --report report.json")
    expect(not user.is_whole("hit.264"), "the damage is found")
    expect(len(user.read("hit.yuv")) == FRAMES * FRAME_BYTES, "every frame is given")
    expect(len(json.loads(user.read("report.json"))["frames"]) == FRAMES, "every frame is reported")


def protect(user: User) -> None:
    user.run("protect clean.264 -o sent.264 --loss-rate 0.2")
    user.run("damage sent.264 -o received.264 --loss 0.02 --seed 2")
    expect(len(user.read("received.264")) < len(user.read("sent.264")), "packets are lost")
    user.run("decode received.264 -o restored.yuv")
    expect(user.read("restored.yuv") == user.read("recon.yuv"), "repair data restores them")


def mend(user: User) -> None:
    user.run("mend hit.264 -o mended.264")
    expect(user.is_whole("mended.264"), "the mended stream has no damage")


def copy(user: User) -> None:
    user.run("copy clean.264 -o clean.rtpdump")
    expect(user.run("decode clean.rtpdump -o - --format yuv") == user.read("recon.yuv"), "a copy decodes the same")


def measure(user: User) -> None:
    expect(b"PSNR" in user.run("compare CLIP hit.264"), "videos are compared")
    expect(b"damaged" in user.run("inspect hit.264"), "a stream is summed up")


def payload(user: User) -> None:
    (user.folder / "note").write_bytes(b"two\r\nlines\n")
    user.run("encode CLIP -o marked.264 --qp 24 --preset fast --payload note")
    user.run("decode marked.264 -o marked.yuv --payload found")
    expect(user.read("found") == user.read("note"), "the payload comes back")


def pipes(user: User) -> None:
    stream = user.run("encode - -o - --qp 28 --slice-mbs 11 --aud", user.read(CLIP))
    expect(stream == user.read("clean.264"), "pipes give what files do")
    user.run("decode - -o piped.yuv", stream)
    expect(user.read("piped.yuv") == user.read("recon.yuv"), "a piped stream decodes the same")
    for command in ("decode clean.264 -o -", "inspect clean.264"):
        with user.start(command) as process:
            assert process.stdout and process.stderr
            process.stdout.close()
            messages = process.stderr.read()
        expect(process.returncode == 0, f"a reader may leave early, but {command} said {messages!r}")


def live(user: User) -> None:
    """The outputs of a live input take their names while they are open."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        url = f"rtp://127.0.0.1:{probe.getsockname()[1]}"
    receiver = user.start(f"decode {url} -o live.raw --format yuv --report live.json --frames 5")
    try:
        assert receiver.stderr
        expect(b"listening" in receiver.stderr.readline(), "the receiver listens")
        user.run(f"copy clean.264 -o {url}")
        user.finish(receiver)
    finally:
        receiver.kill()
    expect(len(user.read("live.raw")) == 5 * FRAME_BYTES, "five frames are received")
    expect(json.loads(user.read("live.json"))["ended"] == "--frames 5", "the report says why it ended")


def containers(user: User) -> None:
    user.run("mend hit.264 -o mended.mp4")
    expect(user.is_whole("mended.mp4"), "the mended MP4 has no damage")
    user.run("copy clean.264 -o clean.mkv")
    expect(user.run("decode - -o - --format yuv", user.read("clean.mkv")) == user.read("recon.yuv"), "MKV is piped")
    recording = user.read("mended.mp4")
    (user.folder / "cut.mp4").write_bytes(recording[: recording.rindex(b"moov") - 4])
    user.run("mend cut.mp4 -o rescued.mp4 --parameter-sets mended.mp4")
    expect(user.is_whole("rescued.mp4"), "an MP4 without its index is rescued")


def lab(user: User) -> None:
    user.run("simulate CLIP --qp 28 --loss 0.05 --seeds 2 --jobs 2 --figures -o results")
    expect(b"plotly" in user.read("results/report.html"), "the report has its charts")
    expect(any(user.folder.glob("results/paper/*.pdf")), "a figure is drawn")
    user.run("export CLIP --qp 28 --frames 4 --length 4 --loss 0.05 --seeds 2 --jobs 2 -o train")
    expect(len(json.loads(user.read("train/manifest.json"))["samples"]) == 2, "training data is written")


STEPS: list[tuple[Callable[[User], None], str | None]] = [
    (encode, None),
    (decode, None),
    (damage, None),
    (protect, None),
    (mend, None),
    (copy, None),
    (measure, None),
    (payload, None),
    (pipes, None),
    (live, None),
    (containers, "av"),
    (lab, "plotly"),
]
"""In order, each with the module that it is left out without."""


def run_steps(user: User, last: str | None) -> dict[str, str]:
    """Returns the digests of what they wrote."""
    (user.folder / CLIP).write_bytes(clip_bytes())
    for step, module in STEPS:
        if module and not find_spec(module):
            print(f"left out {step.__name__}: {module} is not installed", flush=True)
        else:
            step(user)
            print(f"ok {step.__name__}", flush=True)
        if step.__name__ == last:
            break
    names = sorted(os.listdir(user.folder))
    expect(not any(name.endswith(".part") for name in names), "no unfinished output is left")
    return {name: hashlib.md5(user.read(name)).hexdigest() for name in names if name.endswith(COMPARED_SUFFIXES)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--up-to", choices=[step.__name__ for step, _ in STEPS], help="the last step to run")
    parser.add_argument("--record", type=Path, metavar="FILE")
    parser.add_argument("--expect", type=Path, metavar="FILE")
    parser.add_argument("--emulator", default="", metavar="COMMAND", help="what runs this Python, such as qemu")
    args = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory(prefix="h264ec-") as folder:
            user = User([*shlex.split(args.emulator), sys.executable, "-m", "h264ec"], Path(folder))
            digests = run_steps(user, args.up_to)
        if args.record:
            args.record.write_text(json.dumps(digests, indent=1))
        if args.expect:
            differing = sorted({name for name, _ in json.loads(args.expect.read_text()).items() ^ digests.items()})
            expect(not differing, f"{', '.join(differing)} would be as recorded")
            print(f"{len(digests)} outputs are as recorded")
    except (Failure, subprocess.TimeoutExpired) as failure:
        print(f"FAIL {failure}")
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
