"""Streams of flat pictures whose grey levels say which references were kept, and in what order pictures came out."""

from h264ec.testing import Pps, Sps, Vui, build_stream
from tests.support.built_streams import copy_of, flat

COUNTED = {"pic_order_cnt_type": 0, "log2_max_pic_order_cnt_lsb": 8}
GAPS = {"gaps_in_frame_num_value_allowed_flag": True}
IDR = flat(10, idr=True)
LONG_IDR = flat(10, idr=True, long_term=True)
SHUFFLED = [IDR, flat(50, poc=8), flat(30, poc=4), flat(20, poc=2, ref_idc=0), flat(40, poc=6), flat(60, poc=10)]

# Each case: SPS fields, pictures, and the grey levels that must come out.
CASES = {
    "a legal gap gives no frames but takes places in the list": (
        {"max_num_ref_frames": 4, **GAPS},
        [IDR, flat(20), copy_of(2, gap=2, ref_idc=1)],
        [10, 20, 20],
    ),
    "a legal gap pushes short-term references out and spares long-term ones": (
        {"max_num_ref_frames": 3, **GAPS},
        [LONG_IDR, flat(20), flat(30), copy_of(2, gap=5, ref_idc=1)],
        [10, 20, 30, 10],
    ),
    "a legal gap across the wrap of frame_num": (
        {"max_num_ref_frames": 5, **GAPS},
        [IDR, flat(20, gap=6), flat(30, gap=6), copy_of(3, gap=3, ref_idc=1)],
        [10, 20, 30, 30],
    ),
    "a legal gap before a non-reference picture is filled once": (
        {"max_num_ref_frames": 4, **GAPS, **COUNTED},
        [IDR, copy_of(2, gap=2), flat(20), copy_of(3)],
        [10, 10, 20, 10],
    ),
    "a legal gap longer than any limit on lost frames": (
        {"max_num_ref_frames": 2, "log2_max_frame_num": 16, **GAPS},
        [LONG_IDR, copy_of(1, gap=2000, ref_idc=1)],
        [10, 10],
    ),
    "MMCO 1 frees a short-term reference": (
        {"max_num_ref_frames": 3},
        [IDR, flat(20), flat(30, marking=[(1, 0)]), copy_of(1)],
        [10, 20, 30, 10],
    ),
    "MMCO 2 frees a long-term reference": (
        {"max_num_ref_frames": 2},
        [LONG_IDR, flat(20), flat(30, marking=[(2, 0)]), copy_of(1)],
        [10, 20, 30, 20],
    ),
    "MMCO 3 keeps a picture past the sliding window": (
        {"max_num_ref_frames": 2},
        [IDR, flat(20, marking=[(4, 1), (3, 0, 0)]), flat(30), flat(40), copy_of(1)],
        [10, 20, 30, 40, 10],
    ),
    "MMCO 4 frees the long-term references above it": (
        {"max_num_ref_frames": 3},
        [LONG_IDR, flat(20, marking=[(4, 2), (6, 1)]), flat(30), flat(40, marking=[(4, 1)]), copy_of(2)],
        [10, 20, 30, 40, 10],
    ),
    "MMCO 5 empties the list and restarts frame_num": (
        {"max_num_ref_frames": 4},
        [IDR, flat(20), flat(30, marking=[(5,)]), flat(40), copy_of(0, [(0, 1)])],
        [10, 20, 30, 40, 30],
    ),
    "MMCO 5 lets all earlier pictures out first": (
        {"max_num_ref_frames": 4, **COUNTED},
        [IDR, flat(30, poc=40), flat(20, poc=20), flat(40, poc=60, marking=[(5,)]), flat(60, poc=4), flat(50, poc=2)],
        [10, 20, 30, 40, 50, 60],
    ),
    "MMCO 6 replaces the holder of its index": (
        {"max_num_ref_frames": 2},
        [LONG_IDR, flat(20, marking=[(6, 0)]), flat(30), copy_of(1)],
        [10, 20, 30, 20],
    ),
    "a modified list may hold one picture twice": (
        {"max_num_ref_frames": 3},
        [IDR, flat(20), flat(30), copy_of(1, [(0, 2), (1, 15)], active_refs=3)],
        [10, 20, 30, 10],
    ),
    "list modification across the wrap of frame_num": (
        {"max_num_ref_frames": 4},
        [IDR, *(flat(grey) for grey in range(101, 118)), copy_of(0, [(0, 3)])],
        [10, *range(101, 118), 114],
    ),
    "all sixteen references": (
        {"max_num_ref_frames": 16, "log2_max_frame_num": 5},
        [IDR, *(flat(grey) for grey in range(101, 116)), copy_of(15)],
        [10, *range(101, 116), 10],
    ),
    "reordering without a VUI": (COUNTED, SHUFFLED, [10, 20, 30, 40, 50, 60]),
    "reordering as deep as the VUI says": (
        {"vui": Vui(max_num_reorder_frames=2, max_dec_frame_buffering=3), **COUNTED},
        SHUFFLED,
        [10, 20, 30, 40, 50, 60],
    ),
    "reordering with POC type 1": (
        {"pic_order_cnt_type": 1, "offset_for_ref_frame": (3, 1), "offset_for_non_ref_pic": -2},
        SHUFFLED,
        [10, 20, 30, 40, 50, 60],
    ),
    "reordering that begins late in the stream": (
        COUNTED,
        [IDR, *(flat(grey) for grey in range(101, 131)), flat(220, poc=64), flat(210, poc=62)],
        [10, *range(101, 131), 210, 220],
    ),
    "reordering across the wrap of pic_order_cnt_lsb": (
        {"pic_order_cnt_type": 0},
        [IDR, flat(20, poc=6), flat(30, poc=12), flat(50, poc=18), flat(40, poc=15), flat(60, poc=20)],
        [10, 20, 30, 40, 50, 60],
    ),
    "an IDR picture lets all earlier pictures out first": (
        COUNTED,
        [IDR, flat(30, poc=8), flat(20, poc=4), flat(40, idr=True), flat(50)],
        [10, 20, 30, 40, 50],
    ),
}


def case(name):
    fields, pictures, greys = CASES[name]
    return build_stream([Sps(**fields), Pps(), *pictures]).data, [bytes([grey]) * 384 for grey in greys]
