"""Another encoder's pictures with a Protector's repair data, and what a receiver makes of their packets."""

from functools import cache

import numpy as np

import h264ec
from h264ec.io.feedback import RtpReceiver, RtpSender
from h264ec.syntax.nal import annex_b
from h264ec.syntax.units import is_slice
from tests.support.encoding import decode
from tests.support.x264 import x264_pictures

FU_A = 28


def noisy_frames(count, width=96, height=64, strength=24):
    """Grain makes each picture several packets long."""
    rng = np.random.default_rng(1)
    base = rng.integers(60, 200 - strength, (height, width))
    planes = ((base + rng.integers(0, strength, base.shape)).astype(np.uint8) for _ in range(count))
    return [h264ec.Frame(y, y[::2, ::2], y[1::2, 1::2]) for y in planes]


@cache
def camera(count=12, **options):
    """The units of each picture, and its frame."""
    pictures = x264_pictures(noisy_frames(count), **{"qp": 22, "fps": 30, "force_cfr": 1} | options)
    return pictures, frames_of(pictures)


def frames_of(pictures):
    return [frame.to_bytes() for frame in decode(stream_of(pictures))]


def stream_of(pictures):
    return b"".join(map(annex_b, pictures))


def slices_of(units):
    return list(filter(is_slice, units))


def protected(pictures, **options):
    return list(map(h264ec.Protector(**options).protect_units, pictures))


def packets_of(pictures, packet_bytes):
    sender = RtpSender(packet_bytes)
    return [sender.packets_of_units(units, 3000 * index, 0) for index, units in enumerate(pictures)]


def is_slice_fragment(packet):
    return packet[12] & 31 == FU_A and is_slice(packet[13:14])


def without_fragments(packets, *places):
    """Of one picture. `places` count the fragments of its slices."""
    fragments = list(filter(is_slice_fragment, packets))
    return [packet for packet in packets if packet not in [fragments[place] for place in places]]


def shown(packets):
    """The frames that come in each picture's own time."""
    receiver = RtpReceiver(latency=0)
    return [
        [frame for packet in picture for frame in receiver.feed(packet, index / 30)]
        + receiver.feed(b"", (index + 0.9) / 30)
        for index, picture in enumerate(packets)
    ]


def exact(frames):
    return [None if frame.damaged else frame.to_bytes() for frame in frames]
