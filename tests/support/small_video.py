"""Small moving pictures for tests of files and commands."""

import numpy as np

from h264ec.frames.frame import Frame


def moving_frames(count=12, width=64, height=48):
    """A noisy texture that slides left by two samples a frame."""
    random = np.random.default_rng(1)
    shapes = [(height, width, 2), (height // 2, width // 2, 1), (height // 2, width // 2, 1)]
    textures = [random.integers(60, 200, (rows, columns + step * count), np.uint8) for rows, columns, step in shapes]
    for index in range(count):
        planes = (t[:, step * index : step * index + n] for t, (_, n, step) in zip(textures, shapes, strict=True))
        yield Frame(*(plane + random.integers(0, 24, plane.shape, np.uint8) for plane in planes))


def i420(frames):
    return b"".join(frame.to_bytes() for frame in frames)


def y4m(frames, tags="F30:1 Ip A1:1 C420mpeg2", frame_line=b"FRAME\n"):
    frames = list(frames)
    header = f"YUV4MPEG2 W{frames[0].width} H{frames[0].height} {tags}\n".encode()
    return header + b"".join(frame_line + frame.to_bytes() for frame in frames)
