"""Other decoders, as oracles. They give raw I420."""

import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import av
import numpy as np

from h264ec.testing import Picture, Pps, Sps, build_stream


def plain_sequences(stream):
    """A built stream's pictures, sent in a way that both oracles survive.

    They lose frames when the SPS changes, and JM fails on redundant slices and on some PPS that replace another.
    """
    sequences = []
    for item in stream.plain().items:
        if isinstance(item, Sps):
            sequences.append([item])
        elif isinstance(item, Pps):
            pps_id = len(sequences[-1])
            sequences[-1].append(replace(item, pic_parameter_set_id=pps_id))
        elif isinstance(item, Picture):
            sequences[-1].append(replace(item, slices=[replace(piece, pps_id=pps_id) for piece in item.slices]))
    return [build_stream(items).data for items in sequences]


def ffmpeg_frames(data):
    # "strict" makes FFmpeg wait for reordered pictures as the level allows; "unaligned" makes it crop on the left.
    codec = av.CodecContext.create("h264", "r")
    codec.options = {"strict": "strict", "flags": "unaligned", "err_detect": "explode", "threads": "1"}
    packets = [*codec.parse(data), *codec.parse(None), None]
    return [b"".join(map(_samples, frame.planes)) for packet in packets for frame in codec.decode(packet)]


def _samples(plane):
    return np.ndarray((plane.height, plane.width), np.uint8, plane, strides=(plane.line_size, 1)).tobytes()


def jm_output(program, data, is_rtp=False):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in").write_bytes(data)
        settings = ["-p", "InputFile=in", "-p", "OutputFile=out.yuv", "-p", f"FileFormat={int(is_rtp)}"]
        subprocess.run([Path(program).absolute(), *settings], cwd=folder, capture_output=True, timeout=60, check=True)
        return Path(folder, "out.yuv").read_bytes()
