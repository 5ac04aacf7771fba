"""Tells which picture each NAL unit of an undamaged stream belongs to (7.4.1.2.3), without decoding it."""

from contextlib import suppress
from typing import NamedTuple

from h264ec.errors import InputError
from h264ec.syntax.nal import START_CODE, NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.rbsp import RbspReader
from h264ec.syntax.sps import Sps

SLICE_TYPES = (NalType.SLICE, NalType.IDR)
# After a picture's last slice, the first unit of one of these types starts the next access unit.
_LEADING_TYPES = frozenset({NalType.SEI, NalType.SPS, NalType.PPS, NalType.AUD, *range(14, 19)})
_HEADER_BYTES = 64


class SentUnit(NamedTuple):
    """A NAL unit in its place. The prefix, data and suffix of all units add up to the stream."""

    prefix: bytes
    """The start code, with whatever stands between it and the unit before."""
    data: bytes
    suffix: bytes
    """The padding at the end of the stream."""
    nal_unit_type: int
    picture: int
    first_mb: int | None
    """Of a primary slice whose header could be read."""


def locate_units(stream: bytes) -> list[SentUnit]:
    """Split an Annex B stream and number its pictures from 0, in decoding order."""
    if not isinstance(stream, bytes | bytearray | memoryview):
        raise InputError(f"a stream is bytes, not {type(stream).__name__}")
    pieces, padding = _split(bytes(stream))
    finder, units = _PictureFinder(), []
    waiting: list[SentUnit] = []
    for prefix, data in pieces:
        kind = data[0] & 31
        first_mb = finder.take(data)
        unit = SentUnit(prefix, data, b"", kind, max(finder.picture, 0), first_mb)
        if kind in SLICE_TYPES:
            units += [*(early._replace(picture=unit.picture) for early in waiting), unit]
            waiting.clear()
        elif kind == NalType.AUD:
            units += waiting
            waiting = [unit]
        else:
            (waiting if waiting or kind in _LEADING_TYPES else units).append(unit)
    if not any(unit.nal_unit_type in SLICE_TYPES for unit in units):
        raise InputError("found no H.264 slice: the input is not an Annex B stream")
    units += waiting
    units[-1] = units[-1]._replace(suffix=padding)
    return units


def _split(stream: bytes) -> tuple[list[tuple[bytes, bytes]], bytes]:
    """Each unit with the bytes before it, and the bytes after the last."""
    head, *pieces = stream.split(START_CODE)
    units, between = [], [head]
    for piece in pieces:
        between.append(START_CODE)
        if data := piece.rstrip(b"\0"):
            units.append((b"".join(between), data))
            between.clear()
        between.append(piece[len(data) :])
    return units, b"".join(between)


class _PictureFinder:
    def __init__(self) -> None:
        self.picture = -1
        self._sps_by_id: dict[int, Sps] = {}
        self._pps_by_id: dict[int, Pps] = {}
        self._identity: tuple[int, ...] | None = None
        self._slice_starts: set[tuple[int, int]] = set()
        self._is_delimited = False

    def take(self, unit: bytes) -> int | None:
        """Move on by one unit. Gives first_mb_in_slice when it is a primary slice."""
        kind = unit[0] & 31
        if kind in SLICE_TYPES:
            return self._take_slice(unit)
        if kind == NalType.AUD:
            self._start_picture()
            self._is_delimited = True
        with suppress(InputError):
            if kind == NalType.SPS:
                sps = Sps.parse(unit)
                self._sps_by_id[sps.seq_parameter_set_id] = sps
            elif kind == NalType.PPS:
                pps = Pps.parse(unit)
                self._pps_by_id[pps.pic_parameter_set_id] = pps
        return None

    def _take_slice(self, unit: bytes) -> int | None:
        was_delimited, self._is_delimited = self._is_delimited, False
        try:
            first_mb, identity, redundant_pic_cnt = self._read_header(unit)
        except (InputError, KeyError):
            # Without usable parameter sets, only first_mb_in_slice = 0 (a leading 1 bit) tells of a new picture.
            if not was_delimited and (self.picture < 0 or unit[1:2] >= b"\x80"):
                self._start_picture()
            return None
        start = (redundant_pic_cnt, first_mb)
        if not was_delimited and (identity != self._identity or start in self._slice_starts):
            self._start_picture()
        self._identity = identity
        self._slice_starts.add(start)
        return None if redundant_pic_cnt else first_mb

    def _read_header(self, unit: bytes) -> tuple[int, tuple[int, ...], int]:
        """first_mb_in_slice, what all slices of a picture share (7.4.1.2.4), and redundant_pic_cnt."""
        reader = RbspReader.of_unit(unit[:_HEADER_BYTES], "slice header")
        first_mb, _ = reader.ue("first_mb_in_slice"), reader.ue("slice_type")
        pps = self._pps_by_id[reader.ue("pic_parameter_set_id")]
        sps = self._sps_by_id[pps.seq_parameter_set_id]
        if sps.unsupported_tool or not sps.frame_mbs_only_flag:
            raise reader.error("its form is outside Baseline")
        identity = [unit[0] & 0x60 == 0, reader.u(sps.log2_max_frame_num, "frame_num")]
        identity.append(reader.ue("idr_pic_id") if unit[0] & 31 == NalType.IDR else -1)
        deltas = int(pps.bottom_field_pic_order_in_frame_present_flag)
        if sps.pic_order_cnt_type == 0:
            identity.append(reader.u(sps.log2_max_pic_order_cnt_lsb, "pic_order_cnt_lsb"))
        else:
            deltas = 0 if sps.pic_order_cnt_type == 2 or sps.delta_pic_order_always_zero_flag else deltas + 1
        identity += [reader.se("delta_pic_order_cnt") for _ in range(deltas)]
        return first_mb, tuple(identity), reader.ue("redundant_pic_cnt") if pps.redundant_pic_cnt_present_flag else 0

    def _start_picture(self) -> None:
        self.picture += 1
        self._identity = None
        self._slice_starts.clear()
