"""Small streams from our own encoder, with each kind of protection."""

from random import Random
from typing import Any

import numpy as np

from h264ec import Encoder

PROTECTIONS: list[dict[str, Any]] = [
    *({"parity": parity} for parity in ("mvd", "full", "few", "rbw", "off")),
    {"checksum": True},
    {"checksum": True, "parity": "full", "aud": True},
    {"redundancy": "all"},
    {"redundancy": "hrp", "hrp_length": 2, "refs": 3},
    {"intra_refresh": True, "keyint": 3},
    {"slice_groups": "dispersed:2", "aud": True},
    {"keyint": 2},
]


def encoded(seed: int, **options: Any) -> bytes:
    """A few pictures of drifting waves, smooth enough for repair and concealment to judge by pixels."""
    random = Random(seed)
    width, height = random.choice([(32, 32), (48, 48), (64, 48), (80, 64)])
    slices = random.choice([{}, {"slice_mbs": width // 16}, {"slice_mbs": 2}])
    encoder = Encoder(width, height, qp=random.randint(26, 40), preset="fast", **slices, **options)
    rows, columns = np.mgrid[:height, :width]
    speed, stream = random.uniform(0, 4), b""
    for index in range(random.randint(3, 7)):
        waves = np.sin((columns + speed * index) / 7) * np.cos((rows - index) / 5 + columns / 30)
        luma = (128 + 70 * waves).astype(np.uint8)
        stream += encoder.encode((luma, luma[::2, ::2] // 2, 255 - luma[::2, ::2]))
    return stream + encoder.flush()
