"""Small clips whose motion and structure are known, and the means to decode them with macroblocks erased."""

import numpy as np

import h264ec

ROWS, COLUMNS = 7, 9
HEIGHT, WIDTH = 16 * ROWS, 16 * COLUMNS


def texture(seed, height=HEIGHT, width=WIDTH, grain=3.0):
    """Noise that is smooth over about `grain` samples and wraps around."""
    spectrum = np.fft.fft2(np.random.default_rng(seed).normal(size=(height, width)))
    radius = np.hypot(*np.meshgrid(np.fft.fftfreq(width), np.fft.fftfreq(height)))
    noise = np.fft.ifft2(spectrum * np.exp(-((radius * grain * 3) ** 2))).real
    return np.clip(128 + 40 * noise / noise.std(), 0, 255).astype(np.uint8)


def coloured(y):
    """Planes whose chroma has the structure of the luma."""
    half = y.reshape(len(y) // 2, 2, -1, 2).mean((1, 3)).round().astype(np.uint8)
    return np.ascontiguousarray(y), half, 255 - half


def panned(plane, x, y):
    """What a vector of (x, y) samples predicts from the plane."""
    return np.roll(plane, (-y, -x), (0, 1))


def encode(lumas, **options):
    encoder = h264ec.Encoder(*lumas[0].shape[::-1], **{"qp": 12, "refs": 1, "parity": "off", "aud": True, **options})
    return b"".join(encoder.encode(coloured(y)) for y in lumas) + encoder.flush()


def mask_of(*places):
    """Places are (row, column), each a number or a slice."""
    mask = np.zeros((ROWS, COLUMNS), bool)
    for place in places:
        mask[place] = True
    return mask


def conceal(stream, method, masks, propagate=False):
    """`masks` maps a picture's index to its lost macroblocks."""
    return list(h264ec.decode(stream, conceal=method, erase=lambda index, _: masks.get(index), propagate=propagate))


def hole_errors(frame, planes, mask):
    """The mean absolute error of y, u and v inside the mask."""
    errors = []
    for ours, true in zip((frame.y, frame.u, frame.v), planes, strict=True):
        size = len(ours) // len(mask)
        errors.append(np.abs(ours.astype(int) - true)[mask.repeat(size, 0).repeat(size, 1)].mean())
    return np.array(errors)


def vectors_at(frame, row, column):
    """The distinct vectors of a macroblock, in samples."""
    vectors = frame.motion[4 * row : 4 * row + 4, 4 * column : 4 * column + 4].reshape(-1, 2) / 4
    return set(map(tuple, vectors.tolist()))
