"""The order in which pictures are shown, from their picture order counts (8.2.1).

It reads the start of each slice header itself, since streams with B slices are copied though they are not decoded.
"""

import heapq
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from h264ec.errors import InputError
from h264ec.headers.reader import HeaderReader
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.rbsp import RbspReader
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import MAX_REORDER, is_slice, unit_type

_HEADER_BYTES = 64  # The fields up to the order count take at most 35, before escaping.
_RESET = 5  # memory_management_control_operation


class OrderCount(NamedTuple):
    value: int
    restarts: bool
    """Whether all earlier pictures are shown before this one and those after it."""


def display_ranks(pictures: Iterable[Sequence[bytes]]) -> list[int]:
    """For the units of each picture in decoding order, its place in output order."""
    return ranks_of(map(OrderCounter().count, pictures))


def ranks_of(counts: Iterable[OrderCount | None]) -> list[int]:
    """A picture with no count keeps its place, and a damaged count moves none more than 16 places forward."""
    order: list[int] = []
    waiting: list[tuple[int, int]] = []
    for index, count in enumerate(counts):
        # No two pictures share a count, so a repeat means that the IDR picture between them was lost.
        if count is None or count.restarts or any(count.value == value for value, _ in waiting):
            order += (earlier for _, earlier in sorted(waiting))
            waiting.clear()
        if count is None:
            order.append(index)
        elif len(waiting) < MAX_REORDER:
            heapq.heappush(waiting, (count.value, index))
        else:
            order.append(heapq.heappushpop(waiting, (count.value, index))[1])
    order += (earlier for _, earlier in sorted(waiting))
    return sorted(range(len(order)), key=order.__getitem__)


class OrderCounter:
    def __init__(self) -> None:
        self.reorder_depth = MAX_REORDER
        """How many pictures may be decoded before one and shown after it, by the SPS last in use."""
        self._headers = HeaderReader()
        self._previous_msb = self._previous_lsb = self._previous_frame_num = self._frame_num_offset = 0

    def count(self, units: Sequence[bytes]) -> OrderCount | None:
        """Of the next picture in decoding order. None if it is shown in that order, or its header cannot be read."""
        count, is_read = None, False
        for unit in units:
            with suppress(InputError):
                self._headers.take_parameter_set(unit)
                if is_slice(unit) and not is_read:
                    count, is_read = self._count(unit), True
        return count

    def _count(self, unit: bytes) -> OrderCount | None:
        reader = RbspReader.of_unit(unit[:_HEADER_BYTES], "slice header")
        reader.ue("first_mb_in_slice")
        reader.ue("slice_type", 9)
        sps, pps = self._headers.parameter_sets(reader.ue("pic_parameter_set_id", 255))
        depth = 0 if sps.pic_order_cnt_type == 2 else sps.vui.max_num_reorder_frames if sps.vui else None
        self.reorder_depth = MAX_REORDER if depth is None else min(depth, MAX_REORDER)
        if depth == 0:
            return None
        frame_num = reader.u(sps.log2_max_frame_num, "frame_num")
        if not sps.frame_mbs_only_flag and reader.flag("field_pic_flag"):
            return None
        if is_idr := unit_type(unit) == NalType.IDR:
            reader.ue("idr_pic_id")
            self._restart(0)
        is_reference = bool(unit[0] & 0x60)
        if sps.pic_order_cnt_type == 0:
            top = bottom = self._from_lsb(reader, sps, is_reference)
        else:
            top = self._from_frame_num(reader, sps, frame_num, is_reference)
            bottom = top + sps.offset_for_top_to_bottom_field
        if _has_bottom_delta(sps, pps):
            bottom += reader.se("delta_pic_order_cnt_bottom")
        if is_reference and self._has_reset(unit):
            self._restart(top - min(top, bottom))
            return OrderCount(0, True)
        return OrderCount(min(top, bottom), is_idr)

    def _from_lsb(self, reader: RbspReader, sps: Sps, is_reference: bool) -> int:
        """8.2.1.1"""
        lsb, half = (
            reader.u(sps.log2_max_pic_order_cnt_lsb, "pic_order_cnt_lsb"),
            1 << sps.log2_max_pic_order_cnt_lsb - 1,
        )
        msb = self._previous_msb + 2 * half * ((self._previous_lsb - lsb >= half) - (lsb - self._previous_lsb > half))
        if is_reference:
            self._previous_msb, self._previous_lsb = msb, lsb
        return msb + lsb

    def _from_frame_num(self, reader: RbspReader, sps: Sps, frame_num: int, is_reference: bool) -> int:
        """8.2.1.2"""
        if frame_num < self._previous_frame_num:
            self._frame_num_offset += 1 << sps.log2_max_frame_num
        self._previous_frame_num = frame_num
        expected = 0 if is_reference else sps.offset_for_non_ref_pic
        offsets, frames = sps.offset_for_ref_frame, self._frame_num_offset + frame_num - (not is_reference)
        if offsets and frames > 0:
            expected += frames // len(offsets) * sum(offsets) + sum(offsets[: frames % len(offsets)])
        return expected + (0 if sps.delta_pic_order_always_zero_flag else reader.se("delta_pic_order_cnt"))

    def _has_reset(self, unit: bytes) -> bool:
        """Known only for a slice that the decoder can read."""
        try:
            fields = self._headers.read_slice(unit).header_fields()
        except InputError:
            return False
        return fields is not None and any(mmco["operation"] == _RESET for mmco in fields["mmco"])

    def _restart(self, lsb: int) -> None:
        self._previous_msb = self._previous_frame_num = self._frame_num_offset = 0
        self._previous_lsb = lsb


def _has_bottom_delta(sps: Sps, pps: Pps) -> bool:
    return pps.bottom_field_pic_order_in_frame_present_flag and not sps.delta_pic_order_always_zero_flag
