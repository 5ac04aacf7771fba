"""Real footage from `h264ec encode` to `h264ec decode`, over RTP through a relay that drops packets."""

import json
import random
import select
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest

from h264ec.io import open_video
from h264ec.io.rtp.rtcp import is_rtcp
from tests.support.commands import PATIENCE, spawn
from tests.support.loopback import LOOPBACK, bound_pair, free_port, in_background, port_of

FRAMES, LOSS = 60, 0.1
OUTAGE = range(20, 22)
"""Pictures that lose every packet, resent ones too, so that there are frames to flag."""


@contextmanager
def relay(target, seed, has_feedback):
    """Yields its port, and the picture of each packet dropped. The first and last pictures mark the ends, and pass."""
    generator, pictures, senders, dropped = random.Random(seed), {}, {}, []

    def forward():
        for udp in select.select(pair, [], [], 0.05)[0]:
            data, sender = udp.recvfrom(1 << 16)
            receiver = LOOPBACK, target + pair.index(udp)
            if sender != receiver:
                senders[udp] = sender
            if is_rtcp(data):
                if has_feedback and udp in senders:
                    udp.sendto(data, senders[udp] if sender == receiver else receiver)
                continue
            picture = pictures.setdefault(data[4:8], len(pictures))
            if 0 < picture < FRAMES - 1 and (generator.random() < LOSS or picture in OUTAGE):
                dropped.append(picture)
            else:
                udp.sendto(data, receiver)

    with bound_pair() as pair, in_background(forward):
        pair[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)  # For when this thread has to wait its turn.
        yield port_of(pair[0]), dropped


def samples_of(path):
    with open_video(path) as video:
        return [frame.to_bytes() for frame in video]


@pytest.mark.parametrize("has_feedback", [False, True], ids=["one-way", "with feedback"])
@pytest.mark.parametrize(("name", "seed"), [("foreman_qcif", 1), ("bear", 2)])
def test_each_unflagged_frame_is_the_encoders_reconstruction(clip, name, seed, has_feedback):
    footage, port = clip(name), free_port()
    # The receiver ends on a count of frames, never on a silence, which a busy machine could make.
    receiving = ["-o", "shown.y4m", "--report", "report.json", "--frames", FRAMES, "--timeout", 0]
    sending = ["--loss-rate", LOSS, "--bitrate", 400, "--frames", FRAMES, "--recon", "coded.y4m"]
    with spawn("decode", f"rtp://{LOOPBACK}:{port}", *receiving) as receiver:
        assert b"listening" in receiver.stderr.readline()
        with (
            relay(port, seed, has_feedback) as (near, dropped),
            spawn("encode", footage, "-o", f"rtp://{LOOPBACK}:{near}", *sending) as sender,
        ):
            for process in (sender, receiver):
                said = process.communicate(timeout=PATIENCE)[1]
                assert process.returncode == 0, said

    frames = json.loads(Path("report.json").read_text())["frames"]
    coded, shown = samples_of("coded.y4m"), samples_of("shown.y4m")
    assert len(coded) == len(shown) == len(frames) == FRAMES
    wrong = {index for index in range(FRAMES) if shown[index] != coded[index]}
    unflagged = {f["index"] for f in frames if f["status"] in ("intact", "restored") and not f["inherited_macroblocks"]}
    assert wrong & unflagged == set()
    assert wrong >= {OUTAGE[0]}
    assert len(unflagged.intersection(dropped)) >= 3, "pictures that lost packets are made exact"
    assert max(unflagged) > OUTAGE[-1], "the damage of the outage ends"
