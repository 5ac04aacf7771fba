"""Scores what the decoder found and repaired against the channel's ground truth."""

from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate, groupby
from typing import NamedTuple

import numpy as np

from h264ec.channel import DamageLog
from h264ec.decoder import Decoder
from h264ec.frames.frame import DecodedFrame, Detection, MbType
from h264ec.headers.access_units import SentUnit
from h264ec.syntax.nal import NalType

CHECKSUM_REACH = 2
"""The flipped bits in a slice that a checksum can correct."""
COUNTS = (
    "detected_slices",
    "false_alarms",
    "placed_slices",
    "detected_distance_sum",
    "located_distance_sum",
    "located_exactly",
    "exact_repairs",
    "wrong_repairs",
    "correctable_slices",
    "corrected_slices",
)


class SliceLayout(NamedTuple):
    """Where the macroblocks of a clean primary slice lie."""

    addresses: list[int]
    starts: list[int]
    """The bit of the unescaped NAL unit at which each macroblock starts."""

    def position_of_bit(self, unit: bytes, bit: int) -> int:
        """Which of the slice's macroblocks holds a bit of the escaped unit. The header counts as the first."""
        unescaped = bit - 8 * unit.count(b"\0\0\3", 0, bit // 8)
        return max(bisect_right(self.starts, unescaped) - 1, 0)

    def position_of(self, address: int | None) -> int:
        return 0 if address is None else bisect_left(self.addresses, address)


def slice_layouts(units: Sequence[SentUnit]) -> dict[int, SliceLayout]:
    """By unit index, from a parse of the clean stream."""
    pictures = groupby(enumerate(units), lambda item: item[1].picture)
    frames = Decoder(parse_only=True, max_reorder=0).decode_units(unit.data for unit in units)
    layouts = {}
    for frame, (_, members) in zip(frames, pictures, strict=True):
        slice_map = frame.slice_map.ravel()
        for index, unit in members:
            if unit.first_mb is not None:
                addresses = np.flatnonzero(slice_map == slice_map[unit.first_mb])
                layouts[index] = _layout(frame, addresses.tolist())
    return layouts


def _layout(frame: DecodedFrame, addresses: list[int]) -> SliceLayout:
    """`frame.bits` counts a skip run at its end, but the first macroblock that it can spoil is its own first."""
    bits = frame.bits.take(addresses).tolist()
    skipped = [kind in (MbType.P_SKIP, MbType.B_SKIP) for kind in frame.mb_type.take(addresses).tolist()]
    starts = list(accumulate(bits[:-1], initial=frame.trace(addresses[0])[0].position))
    for is_run, members in groupby(range(len(bits)), skipped.__getitem__):
        if is_run:
            first, *rest = members
            run = 1 + len(rest)
            code_length = 2 * (run + 1).bit_length() - 1
            for position in range(first + 1, min(first + run + 1, len(bits))):
                starts[position] += code_length
    return SliceLayout(addresses, starts)


def score_detections(
    log: DamageLog, detections: Sequence[Detection], units: Sequence[SentUnit], layouts: Mapping[int, SliceLayout]
) -> dict[str, int]:
    """The `COUNTS` of one trial."""
    counts = dict.fromkeys(COUNTS, 0)
    found = {detection.slice_index: detection for detection in reversed(detections)}
    pictures_with_bad_sei = {hit.picture for hit in log.hits if hit.nal_unit_type == NalType.SEI}
    cut_bits = {cut.unit_index: 8 * cut.first_byte for cut in log.cuts}
    for hit in log.hits:
        if hit.lost or hit.sent_index is None:
            continue
        detection = None if hit.received_index is None else found.pop(hit.received_index, None)
        cut = (cut_bits[hit.unit_index],) if hit.unit_index in cut_bits else ()
        is_exact = detection is not None and not cut and tuple(sorted(detection.flipped_bits)) == hit.bits
        if not cut and len(hit.bits) <= CHECKSUM_REACH and hit.picture not in pictures_with_bad_sei:
            counts["correctable_slices"] += 1
            counts["corrected_slices"] += is_exact
        if detection is None:
            continue
        counts["detected_slices"] += 1
        counts["exact_repairs"] += is_exact
        counts["wrong_repairs"] += bool(detection.flipped_bits) and not is_exact
        if layout := layouts.get(hit.unit_index):
            true = layout.position_of_bit(units[hit.unit_index].data, min(hit.bits + cut))
            located = layout.position_of(detection.located_mb)
            counts["placed_slices"] += 1
            counts["detected_distance_sum"] += abs(layout.position_of(detection.detected_mb) - true)
            counts["located_distance_sum"] += abs(located - true)
            counts["located_exactly"] += located == true
    counts["false_alarms"] = len(found)
    return counts
