"""Shorthands for small streams whose right output is plain to see."""

import h264ec
from h264ec.testing import Inter, Pcm, Picture, Slice


def flat(grey, macroblocks=1, **fields):
    """An intra picture of one grey level."""
    return Picture([Slice([Pcm(bytes([grey]))] * macroblocks)], **fields)


def copy_of(ref, modifications=(), active_refs=None, ref_idc=0, **fields):
    """A picture of one macroblock that shows entry `ref` of its reference list."""
    piece = Slice([Inter(refs=[ref])], active_refs=active_refs or ref + 1, modifications=modifications)
    return Picture([piece], ref_idc=ref_idc, **fields)


def decode_cleanly(data, **options):
    """The frames of a valid stream, none of which may set off a detector."""
    frames = list(h264ec.decode(data, **options))
    assert [frame.index for frame in frames if frame.detections or not frame.is_intact or frame.damaged] == []
    return frames


def samples(frames):
    return [frame.to_bytes() for frame in frames]
