"""A moving pattern and a spoilt copy, made with integers alone so that reference values for them stay valid."""

import numpy as np

from h264ec import Frame


def pattern_pair(width, height, count=3):
    rows, columns = np.mgrid[:height, :width]
    chroma = np.full((height // 2, width // 2), 128, np.uint8)
    sources, copies = [], []
    for index in range(count):
        x = columns + 3 * index
        luma = 30 + abs((x * x // 40 + rows * rows // 25) % 240 - 120) + (x // 12 + rows // 9) % 2 * 60
        spoilt = luma // (16 + 12 * index) * (16 + 12 * index)
        spoilt[32:48] = np.roll(spoilt[32:48], 5, axis=1)
        sources.append(Frame(luma.astype(np.uint8), chroma, chroma))
        copies.append(Frame(spoilt.astype(np.uint8), chroma, chroma))
    return sources, copies
