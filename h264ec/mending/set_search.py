"""Searches for parameter sets under which a file's slices parse, a few fields at a time.

The slice headers show the lengths of frame_num and the order count. A key frame's first row of macroblocks parses at
any width, which shows the entropy coder's settings. The whole key frame shows the size, and other pictures the rest.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.decoder import Decoder
from h264ec.encoder.options import MAX_QP
from h264ec.errors import InputError
from h264ec.frames.frame import DecodedFrame, Plane
from h264ec.io.recognition import has_first_macroblock, slice_parser
from h264ec.io.streams.set_fit import MAX_PICTURE_SLICES, parsed_extent, pictures_among
from h264ec.limits import Limits
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.rbsp import RbspReader
from h264ec.syntax.sps import HIGH_PROFILE, Sps
from h264ec.syntax.units import MAX_REORDER, unit_type

MAX_PICTURES = 48
_MAX_SIDE, _MAX_MACROBLOCKS = 256, 36864  # in macroblocks: level 5.2
_FIELD_BITS = range(4, 17)  # of frame_num, and of pic_order_cnt_lsb
_HEADER_BYTES = 32
_LONGEST_ORDER_STEP = 4 * MAX_REORDER
_TRIED_ROWS = 24  # The settings under which the first row parses furthest.
_TRIED_KEY_FRAMES, _TRIED_SIZES = 3, 4
_TELLING_SIDE = 6  # In a smaller picture, a slice may fail at the end of a row by chance.
_LEAST_SHARE = 0.5  # of the pictures
_SLICE_P, _SLICE_B, _SLICE_I = range(3)
_FULL_HD_ROWS = 1088
_ODD_SIDES = (426, 854, 1366)  # The usual ones that neither 8 nor 10 divides.
_LEAST_STEP, _PADDING_RATIO = 0.2, 0.4  # Of the mean difference between rows: in padding, over that beside it.
_X264_OPTIONS = re.compile(rb"x264 - core .* options: ([ -~]*)")

Picture = list[bytes]


class _Sets(NamedTuple):
    sps: Sps
    pps: Pps

    def changed(self, **fields: Any) -> "_Sets":
        own = {name: fields.pop(name) for name in list(fields) if hasattr(self.sps, name)}
        return _Sets(replace(self.sps, **own), replace(self.pps, **fields))


class _Row(NamedTuple):
    """How the key frame's first slice parses as one long row."""

    sets: _Sets
    macroblocks: int
    is_whole: bool


class _Start(NamedTuple):
    """What a slice header has before any field that depends on the sets."""

    slice_type: int
    pps_id: int
    bits: int
    """The next 32."""


def search_sets(units: Sequence[bytes]) -> list[bytes] | None:
    """An SPS, and a PPS for each id in use. None if there is no key frame, or nothing fits."""
    whole = (each for each in pictures_among(units) if len(each) < MAX_PICTURE_SLICES)
    pictures = [each for each in whole if has_first_macroblock(each[0]) and _start_of(each[0])]
    keys = [place for place, picture in enumerate(pictures) if _type_of(picture) == _SLICE_I]
    # A flat picture parses at many widths, and one near the end has few others to check with.
    keys.sort(key=lambda at: -sum(map(len, pictures[at])) * min(len(pictures) - at, MAX_PICTURES))
    options = _x264_options(units)
    trials = (_Search(pictures[place : place + MAX_PICTURES], options).run() for place in keys[:_TRIED_KEY_FRAMES])
    return next(filter(None, trials), None)


class _Search:
    """The first picture is intra."""

    def __init__(self, pictures: list[Picture], options: dict[str, str]) -> None:
        self._pictures, self._options, self._parser = pictures, options, slice_parser()
        self._pps_ids = {start.pps_id for picture in pictures for unit in picture if (start := _start_of(unit))}

    def run(self) -> list[bytes] | None:
        rows = sorted(self._first_rows(), key=lambda row: (not row.is_whole, -row.macroblocks))[:_TRIED_ROWS]
        sizes = (size for row in rows for size in self._sizes(row))
        sized = dict.fromkeys(row.sets.changed(**size) for size in islice(sizes, _TRIED_SIZES) for row in rows)
        if not (fitting := [sets for sets in sized if self._count_filled(sets, self._pictures[:1])]):
            return None
        best, count = self._best(map(self._with_prediction, fitting[:_TRIED_ROWS]), self._pictures)
        return self._units(self._finished(best)) if count >= _LEAST_SHARE * len(self._pictures) else None

    def _first_rows(self) -> Iterator[_Row]:
        """The likelier settings first."""
        options = self._options
        sps = Sps(_MAX_SIDE + 1, 1, HIGH_PROFILE, constraint_flags=0, level_idc=52, max_num_ref_frames=MAX_REORDER)
        usual_qp = 26
        with suppress(ValueError):
            usual_qp = min(max(int(float(options.get("crf") or options.get("qp") or usual_qp)), 0), MAX_QP)
        base = _Sets(sps, Pps(constrained_intra_pred_flag=options.get("constrained_intra") == "1"))
        for fields, is_cabac, controls_filter in product(_numberings(self._pictures), (True, False), (True, False)):
            # Under CAVLC the QP changes nothing that can be parsed.
            qps = sorted(range(MAX_QP + 1), key=lambda qp: abs(qp - usual_qp)) if is_cabac else [usual_qp]
            headers = base.changed(
                **fields, entropy_coding_mode_flag=is_cabac, deblocking_filter_control_present_flag=controls_filter
            )
            for qp, has_8x8 in product(qps, (is_cabac, not is_cabac)):
                sets = headers.changed(pic_init_qp=qp, transform_8x8_mode_flag=has_8x8)
                count, clean = self._parsed(sets, self._pictures[0][:1])
                if clean or count > 1:
                    yield _Row(sets, count, clean > 0)

    def _sizes(self, row: _Row) -> Iterator[dict[str, int]]:
        """The second row soon fails at a wrong width. Where a slice is shorter than a row, any width may do."""
        key, most = self._pictures[0], min(row.macroblocks, _MAX_SIDE)
        for width in [*range(most, 0, -1), *(range(most + 1, _MAX_SIDE + 1) if row.is_whole else ())]:
            rows = min(_MAX_MACROBLOCKS // width, _MAX_SIDE)
            tall = row.sets.changed(pic_width_in_mbs=width, pic_height_in_mbs=rows)
            count, clean = self._parsed(tall, key)
            height, rest = divmod(count, width)
            if not rest and (clean == len(key) or min(width, height // len(key)) >= _TELLING_SIDE):
                yield {"pic_width_in_mbs": width, "pic_height_in_mbs": height}

    def _with_prediction(self, sets: _Sets) -> _Sets:
        p, b = ([each for each in self._pictures if _type_of(each) == kind] for kind in (_SLICE_P, _SLICE_B))
        counts = sorted(range(1, MAX_REORDER + 1), key=lambda count: str(count) != self._options.get("ref"))
        choices = product(counts, (False, True))
        sets, _ = self._best(
            (sets.changed(num_ref_idx_l0_default_active=n, weighted_pred_flag=w) for n, w in choices), p
        )
        # Implicit weights parse as none do, and x264 is what mostly uses them.
        weights = (2 * (self._options.get("weightb") == "1"), 1)
        b_choices = (
            sets.changed(num_ref_idx_l1_default_active=n, weighted_bipred_idc=idc, direct_8x8_inference_flag=is_8x8)
            for n, idc, is_8x8 in product((1, 2, 3, 4), weights, (True, False))
        )
        return self._best(b_choices, b)[0]

    def _finished(self, sets: _Sets) -> _Sets:
        """With what the syntax cannot show."""
        pictures = [picture for picture in self._pictures if self._count_filled(sets, [picture])]
        offset = self._options.get("chroma_qp_offset", "")
        luma = next(self._decoded(sets, pictures[:1])).y
        sets = sets.changed(
            frame_crop_right_offset=_padding(luma.T) // 2,
            frame_crop_bottom_offset=_padding(luma) // 2,
            chroma_qp_index_offset=int(offset) if offset in map(str, range(-12, 13)) else 0,
        )
        # A B picture that is a reference takes one more frame than any list shows.
        has_pyramid = any(_type_of(picture) == _SLICE_B and picture[0][0] >> 5 for picture in pictures)
        counts = range(max(sets.pps.num_ref_idx_l0_default_active, 4 if has_pyramid else 1), MAX_REORDER + 1)

        def count_exact(sets: _Sets) -> int:
            return sum(not frame.causes for frame in self._decoded(sets, pictures, parse_only=True))

        return _first_best((sets.changed(max_num_ref_frames=n) for n in counts), count_exact, len(pictures))[0]

    def _best(self, choices: Iterable[_Sets], pictures: list[Picture]) -> tuple[_Sets, int]:
        return _first_best(choices, lambda sets: self._count_filled(sets, pictures), len(pictures))

    def _count_filled(self, sets: _Sets, pictures: list[Picture]) -> int:
        width, height = sets.sps.pic_width_in_mbs, sets.sps.pic_height_in_mbs
        taller = sets.changed(pic_height_in_mbs=height + 1)
        return sum(self._parsed(taller, picture)[0] == width * height for picture in pictures)

    def _decoded(self, sets: _Sets, pictures: list[Picture], parse_only: bool = False) -> Iterator[DecodedFrame]:
        return Decoder(parse_only=parse_only, repair=False).decode_units(chain(self._units(sets), *pictures))

    def _parsed(self, sets: _Sets, units: Picture) -> tuple[int, int]:
        table = ParameterTable({0: sets.sps}, dict.fromkeys(self._pps_ids, sets.pps), Limits())
        return parsed_extent(self._parser, [Slice(unit, table) for unit in units])

    def _units(self, sets: _Sets) -> list[bytes]:
        others = (replace(sets.pps, pic_parameter_set_id=number) for number in sorted(self._pps_ids))
        return [sets.sps.to_unit(), *(pps.to_unit() for pps in others)]


def _first_best(choices: Iterable[_Sets], score: Callable[[_Sets], int], most: int) -> tuple[_Sets, int]:
    scored = []
    for sets in choices:
        scored.append((sets, score(sets)))
        if scored[-1][1] >= most:
            break
    return max(scored, key=lambda each: each[1])


def _padding(luma: Plane) -> int:
    """The last rows, if they repeat the one before them, as an encoder's padding does, and leave a usual size."""
    if len(luma) == _FULL_HD_ROWS:
        return _FULL_HD_ROWS - 1080
    steps = np.abs(np.diff(luma[-17:].astype(np.int16), axis=0)).mean(1) + _LEAST_STEP
    sides = (
        side for side in range(len(luma) - 14, len(luma), 2) if side % 8 == 0 or side % 10 == 0 or side in _ODD_SIDES
    )
    counts = (len(luma) - side for side in sides)
    ratio, rows = min((steps[-rows:].mean() / steps[-rows - 2 : -rows].mean(), rows) for rows in counts)
    return rows if ratio < _PADDING_RATIO else 0


def _numberings(pictures: list[Picture]) -> Iterator[dict[str, int]]:
    """Fields under which frame_num counts the reference pictures, and the order count takes small steps."""
    pairs = [(a, b) for a, b in pairwise(pictures) if not _is_idr(b)]

    def counted(bits: int) -> int:
        return sum((_field(b, 0, bits) - _field(a, 0, bits)) % (1 << bits) == (a[0][0] >> 5 > 0) for a, b in pairs)

    def ordered(skip: int, bits: int) -> float:
        half = 1 << bits - 1
        ends = ((_field(a, skip, bits), _field(b, skip, bits)) for a, b in pairs if not _is_idr(a))
        steps = [abs((later - earlier + half) % (2 * half) - half) for earlier, later in ends]
        usual = sum(0 < step <= _LONGEST_ORDER_STEP for step in steps) >= 0.9 * len(steps)
        return usual and 1 + sum(step == 2 for step in steps) - sum(step & 1 for step in steps) / (len(steps) + 1)

    most = max(map(counted, _FIELD_BITS))
    for bits in islice((bits for bits in _FIELD_BITS if counted(bits) == most), 3):
        yield {"log2_max_frame_num": bits, "pic_order_cnt_type": 2}
        scores = {length: ordered(bits, length) for length in _FIELD_BITS}
        lengths = sorted(filter(scores.__getitem__, scores), key=lambda length: -scores[length])
        for length, has_bottom in product(lengths[:3], (False, True)):
            yield {
                "log2_max_frame_num": bits,
                "pic_order_cnt_type": 0,
                "log2_max_pic_order_cnt_lsb": length,
                "bottom_field_pic_order_in_frame_present_flag": has_bottom,
            }


@lru_cache(4 * MAX_PICTURES)
def _read_start(head: bytes) -> _Start | None:
    reader = RbspReader.of_unit(head.ljust(_HEADER_BYTES, b"\1"), "slice header")
    with suppress(InputError):
        reader.ue("first_mb_in_slice", _MAX_MACROBLOCKS)
        return _Start(reader.ue("slice_type", 9) % 5, reader.ue("pic_parameter_set_id", 255), reader.u(32, "frame_num"))
    return None


def _start_of(unit: bytes) -> _Start | None:
    return _read_start(unit[:_HEADER_BYTES])


def _field(picture: Picture, skip: int, bits: int) -> int:
    start = _start_of(picture[0])
    return start.bits >> 32 - skip - bits & (1 << bits) - 1 if start else 0


def _type_of(picture: Picture) -> int | None:
    start = _start_of(picture[0])
    return start.slice_type if start else None


def _is_idr(picture: Picture) -> bool:
    return unit_type(picture[0]) == NalType.IDR


def _x264_options(units: Sequence[bytes]) -> dict[str, str]:
    """x264 writes its settings into the first picture's SEI."""
    matches = (_X264_OPTIONS.search(unit[:4096]) for unit in units if unit_type(unit) == NalType.SEI)
    words = next((match[1].decode().split() for match in matches if match), [])
    return dict(word.partition("=")[::2] for word in words)
