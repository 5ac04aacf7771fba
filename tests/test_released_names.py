"""Import paths that version 0.1.0 gave out, in its manual or inside pickles."""

import pickle
from importlib import import_module

import pytest

MOVED = [
    ("channel", "channel.link", ["Channel", "damage"]),
    ("channel", "channel.log", ["Cut", "DamageLog", "Hit"]),
    ("channel", "channel.loss_trace", ["read_trace"]),
    ("colour", "frames.colour", ["to_rgb"]),
    ("frame", "frames.frame", ["Damage", "DecodedFrame", "Detection", "Frame", "MbType", "Reason", "Status"]),
    ("io.rtp.reorder", "io.rtp.receive.reorder", ["RtpStatistics"]),
    ("io.rtp.source", "io.rtp.send.source", ["FeedbackStatistics", "RtpSender"]),
    ("overlay", "frames.overlay", ["draw_overlay"]),
    ("video_format", "syntax.video_format", ["VideoFormat"]),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("old", "new", "name"), [(old, new, name) for old, new, names in MOVED for name in names])
def test_a_pickle_finds_a_moved_name_in_its_old_place(old, new, name):
    reference = pickle.GLOBAL + f"h264ec.{old}\n{name}\n".encode() + pickle.STOP
    assert pickle.loads(reference) is getattr(import_module(f"h264ec.{new}"), name)
