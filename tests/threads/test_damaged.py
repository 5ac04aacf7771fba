"""Damaged pictures are shared among the threads too, and come out the same."""

from functools import cache

import numpy as np
import pytest

import h264ec
from h264ec.channel import damage

WIDTH, HEIGHT = 40 * 16, 6 * 16  # A row is several spans wide.


@cache
def stream(width=WIDTH):
    """A pan with new patches in each picture, so that intra macroblocks read across rows and spans."""
    rng = np.random.default_rng(1)
    scene = rng.integers(256, size=(HEIGHT // 8, WIDTH // 4), dtype=np.uint8).repeat(8, 0).repeat(8, 1)
    encoder = h264ec.Encoder(width, HEIGHT, preset="fast", slice_mbs=110, keyint=6, aud=True)
    grey, data = np.full((HEIGHT // 2, width // 2), 128, np.uint8), b""
    for index in range(12):
        left = rng.integers(WIDTH)
        scene[:, left : left + 200] = rng.integers(256) // 2 + np.arange(HEIGHT)[:, None]
        data += encoder.encode(h264ec.Frame(scene[:, 3 * index : 3 * index + width].copy(), grey, grey))
    return data + encoder.flush()


def described(frame):
    return frame.to_bytes(), frame.status.tobytes(), frame.damaged.tobytes(), frame.motion.tobytes()


def decoded(data, threads, conceal="auto"):
    return list(map(described, h264ec.decode(data, conceal, threads=threads)))


@pytest.mark.parametrize("threads", [2, 5])
@pytest.mark.parametrize("channel", [{"loss": 0.1}, {"loss": 0.6}, {"ber": 1e-4}], ids=str)
def test_damaged_pictures_do_not_depend_on_threads(channel, threads):
    data = damage(stream(), seed=2, **channel)[0]
    alone = decoded(data, 1)
    assert any(any(status) for _, status, *_ in alone)
    assert decoded(data, threads) == alone


@pytest.mark.parametrize("conceal", ["auto", "bma"])
def test_workers_conceal_pictures_of_changing_sizes_in_turn(conceal):
    data = b"".join(damage(stream(width), loss=0.2, seed=width)[0] for width in (WIDTH, WIDTH // 2, WIDTH) * 3)
    assert decoded(data, 5, conceal) == decoded(data, 1, conceal)


def test_a_revision_on_a_worker_leaves_the_frames_given_out_alone():
    data = damage(stream(), loss=0.1, seed=2)[0]
    held = [(frame, described(frame)) for frame in h264ec.decode(data, threads=2)]
    assert not all(frame.is_intact for frame, _ in held)
    assert all(described(frame) == when_given for frame, when_given in held)
