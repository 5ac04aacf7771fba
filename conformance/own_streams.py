"""The streams that our encoder and stream builder make for JM to judge."""

import re
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

from h264ec.syntax.nal import annex_b
from h264ec.testing import random_stream
from tests.support import reference_cases
from tests.support.commands import succeeds
from tests.support.encoder_options import SLICE_GROUP_MAPS
from tests.support.encoding import encode, scene, units_with_headers
from tests.support.redundant_slices import STRATEGIES, without_primaries
from tests.support.reference_decoders import jm_output, plain_sequences

RTP_SOURCE, RTP_FILE = "two_idr_pictures.264", "two_idr_pictures.rtp"
DRAWN_SEEDS = range(24)
HIGH_OPTIONS: dict[str, dict[str, Any]] = {
    "best": {"qp": 33, "preset": "best"},
    "protected": {"bitrate": 150, "slice_bytes": 120, "fec": 0.2, "intra_refresh": True, "keyint": 3},
    "zero words": {"qp": 8},
}


@dataclass(frozen=True)
class OwnStream:
    data: bytes
    frames: int
    reconstruction: bytes | None = None
    """Raw I420, where it is known without a decoder: from the encoder, or as a known answer."""
    for_jm: Sequence[bytes] = ()
    """Streams with the same pictures, where JM cannot take `data`."""
    lossy: bool = False
    is_rtp: bool = False

    def decoded_by_jm(self, program: str | Path) -> bytes:
        return b"".join(jm_output(program, data, self.is_rtp) for data in self.for_jm or [self.data])


def _encoded(**options: Any) -> OwnStream:
    coded = encode(scene(96, 80, 6), qp=41, slice_mbs=9, **options)
    return OwnStream(coded.stream, len(coded.reports), b"".join(coded.reconstruction))


def _high(name: str) -> OwnStream:
    frames = scene(64, 64, 2) if name == "zero words" else scene(80, 64, 6)
    coded = encode(frames, profile="high", **HIGH_OPTIONS[name])
    return OwnStream(coded.stream, len(coded.reports), b"".join(coded.reconstruction))


def _shuffled(**options: Any) -> OwnStream:
    coded, random, units = encode(scene(96, 80, 6), qp=41, slice_mbs=4, **options), Random(0), []
    for picture in units_with_headers(coded):
        slices = [unit for unit, header in picture if header]
        units += [unit for unit, header in picture if not header] + random.sample(slices, len(slices))
    return OwnStream(annex_b(units), len(coded.reports), b"".join(coded.reconstruction))


def _redundant(name: str, has_primaries: bool) -> OwnStream:
    """JM aborts on a primary slice with its copy, so it gets one or the other, as a primary slice."""
    coded = encode(scene(48, 32, 12), qp=33, slice_mbs=4, aud=True, **STRATEGIES[name])
    if not has_primaries:
        relabelled = without_primaries(coded, relabelled=True)
        return OwnStream(without_primaries(coded), len(coded.reports), for_jm=[relabelled], lossy=True)
    units = [pair for picture in units_with_headers(coded) for pair in picture]
    primaries = annex_b(unit for unit, header in units if not (header and header["redundant_pic_cnt"]))
    return OwnStream(coded.stream, len(coded.reports), b"".join(coded.reconstruction), [primaries])


def _in_rtp_file() -> OwnStream:
    source = OWN_STREAMS[RTP_SOURCE]()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, RTP_SOURCE).write_bytes(source.data)
        succeeds("copy", Path(folder, RTP_SOURCE), "-o", Path(folder, RTP_FILE))
        return OwnStream(Path(folder, RTP_FILE).read_bytes(), source.frames, source.reconstruction, is_rtp=True)


def _known_answer(name: str) -> OwnStream:
    data, frames = reference_cases.case(name)
    return OwnStream(data, len(frames), b"".join(frames))


def _drawn(seed: int) -> OwnStream:
    stream = random_stream(seed)
    return OwnStream(stream.data, len(stream.pictures), for_jm=plain_sequences(stream))


def file_name(kind: str, words: str) -> str:
    return re.sub(r"\W+", "_", f"{kind} {words}").lower() + ".264"


OWN_STREAMS: dict[str, Callable[[], OwnStream]] = {
    **{file_name("fmo", groups): partial(_encoded, slice_groups=groups) for groups in SLICE_GROUP_MAPS},
    "aso.264": _shuffled,
    "aso_fmo.264": partial(_shuffled, slice_groups="dispersed:3"),
    **{file_name("redundant", name): partial(_redundant, name, True) for name in STRATEGIES},
    **{file_name("primaries_lost", name): partial(_redundant, name, False) for name in STRATEGIES},
    **{file_name("high", name): partial(_high, name) for name in HIGH_OPTIONS},
    RTP_SOURCE: partial(_encoded, keyint=4),
    RTP_FILE: _in_rtp_file,
    **{file_name("references", name): partial(_known_answer, name) for name in reference_cases.CASES},
    **{file_name("drawn", f"{seed:02}"): partial(_drawn, seed) for seed in DRAWN_SEEDS},
}
