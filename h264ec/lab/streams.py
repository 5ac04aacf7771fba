"""The clean stream that the trials of a condition share, and what is known about it."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import NamedTuple, TypeVar

from h264ec.decoder import Decoder
from h264ec.encoder import Encoder
from h264ec.errors import InputError
from h264ec.headers.access_units import SentUnit, locate_units
from h264ec.lab.clips import Clip
from h264ec.lab.metrics import psnr, psnr_from_mse
from h264ec.lab.reed_solomon import plan_repairs
from h264ec.lab.sender import Sender
from h264ec.lab.x264 import encode_with_x264

# Of the wire rate. Rate control lands within a few percent, so a narrower window would take many more encodes.
_LEAST_SHARE, _MOST_SHARE = 0.98, 1.01
_FIRST_PAYLOAD_SHARE = 0.93  # What 40-byte headers leave of packets of 500 to 600 bytes.
_MOST_TRIES = 4
T = TypeVar("T")


@dataclass(frozen=True)
class Stream:
    """Lists run over its pictures in decoding order."""

    data: bytes
    source_indices: list[int]
    """The frame of the clip that each picture shows."""
    is_intra: list[bool]
    clean_psnr: list[float]
    predicted_psnr: float | None
    encode_seconds: float | None
    shard_bytes: int | None = None
    """The sender's own limit on a packet's payload."""
    repair_packets: list[int] = field(default_factory=list)
    repair_bytes: int = 0
    """On the wire."""

    def in_display_order(self, pictures: Iterable[T]) -> Iterator[T]:
        """Sorts one thing for each picture, and holds only those that come early."""
        early: dict[int, T] = {}
        due = 0
        for index, picture in zip(self.source_indices, pictures, strict=True):
            early[index] = picture
            while due in early:
                yield early.pop(due)
                due += 1


class _Coded(NamedTuple):
    units: list[SentUnit]
    predicted_psnr: float | None
    seconds: float | None


def encode_stream(clip: Clip, sender: Sender) -> Stream:
    if sender.wire_rate is None:
        return _examine(clip, *_encode(clip, sender))
    wanted = sender.wire_rate * 1000 / 8 * len(clip) / clip.fps
    if sender.reed_solomon is None or sender.packets is None:
        return _examine(clip, *_encode_to_size(clip, sender, wanted))
    coded = _encode(clip, sender, bitrate=max(round(sender.wire_rate * (1 - sender.reed_solomon)), 1))
    spare = wanted - sender.packets.wire_bytes(coded.units)
    counts, size = plan_repairs(coded.units, sender.packets, sender.loss_rate, spare)
    return replace(_examine(clip, *coded), shard_bytes=sender.shard_bytes, repair_packets=counts, repair_bytes=size)


def _encode_to_size(clip: Clip, sender: Sender, wire_bytes: float) -> _Coded:
    assert sender.wire_rate is not None
    bitrate = sender.wire_rate * (_FIRST_PAYLOAD_SHARE if sender.packets else 1)
    for _ in range(_MOST_TRIES):
        coded = _encode(clip, sender, bitrate=max(round(bitrate), 1))
        size = sum(len(unit.prefix + unit.data) for unit in coded.units)
        share = (sender.packets.wire_bytes(coded.units) if sender.packets else size) / wire_bytes
        if _LEAST_SHARE <= share <= _MOST_SHARE:
            break
        bitrate *= (_LEAST_SHARE + _MOST_SHARE) / 2 / share
    return coded


def _encode(clip: Clip, sender: Sender, **rate: float) -> _Coded:
    frames, options, start = clip.frames(), {**sender.options, **rate}, time.thread_time()
    if sender.x264 is not None:
        stream = encode_with_x264(frames, sender.x264, options.get("qp"), options.get("bitrate"))
        if protector := sender.protector():
            stream = protector.protect(stream)
        return _Coded(locate_units(stream), None, None)
    encoder = Encoder(clip.format.width, clip.format.height, format=clip.format, **options)
    parts, predictions = [], []
    for frame in frames:
        parts.append(encoder.encode(frame))
        predictions.append(encoder.report.predicted_mse)
    parts.append(encoder.flush())
    seconds = time.thread_time() - start
    known = [error for error in predictions if error is not None]
    predicted_psnr = psnr_from_mse(fmean(known)) if len(known) == len(predictions) else None
    return _Coded(locate_units(b"".join(parts)), predicted_psnr, seconds)


def adopt_stream(clip: Clip, data: bytes) -> Stream:
    """A ready-made stream of the clip. Where one of the two is longer, its end is left out."""
    return _examine(clip, [unit for unit in locate_units(data) if unit.picture < len(clip)], None, None)


def _examine(clip: Clip, units: list[SentUnit], predicted_psnr: float | None, seconds: float | None) -> Stream:
    count, source = units[-1].picture + 1, clip.frames()
    facts = {}
    for index, frame in enumerate(Decoder().decode_units(unit.data for unit in units)):
        if not frame.is_intact or index >= count:
            raise InputError(f"the stream is damaged before it is sent, at frame {index}")
        is_predicted = (frame.reference >= 0) | (frame.reference_l1 >= 0)
        facts[frame.decode_index] = index, not is_predicted.any(), psnr(source[index], frame)
    if len(facts) != count:
        raise InputError(f"the stream holds {count} pictures, but only {len(facts)} decode")
    indices, is_intra, quality = map(list, zip(*(facts[key] for key in sorted(facts)), strict=True))
    data = b"".join(unit.prefix + unit.data + unit.suffix for unit in units)
    return Stream(data, indices, is_intra, quality, predicted_psnr, seconds)
