"""Streams in which redundant slices take the place of primary ones."""

from h264ec._kernels.encode.slices import Slice
from h264ec.encoder.slices import relabel
from h264ec.syntax.nal import annex_b
from tests.support.encoding import parameter_sets, units_with_headers

STRATEGIES = {
    "all": {"redundancy": "all"},
    "hrp": {"redundancy": "hrp", "hrp_length": 4, "hrp_depth": 1},
    "lardo": {"redundancy": "lardo", "loss_rate": 0.5},
    "adaptive": {"loss_rate": 0.1, "fec": "off"},
    "adaptive_dispersed": {"loss_rate": 0.3, "fec": "off", "parity": "full", "slice_groups": "dispersed"},
}


def without_primaries(coded, relabelled=False):
    """Each primary slice gives way to its first copy, where that covers the same macroblocks."""
    sps, _ = parameter_sets(coded.stream)
    units = []
    for picture in units_with_headers(coded):
        copies = {h["first_mb_in_slice"]: (unit, h) for unit, h in reversed(picture) if h and h["redundant_pic_cnt"]}
        for unit, header in picture:
            if header and header["redundant_pic_cnt"]:
                continue
            if header and header["first_mb_in_slice"] in copies:
                unit, header = copies[header["first_mb_in_slice"]]
                unit = as_primary(unit, header, sps) if relabelled else unit
            units.append(unit)
    return annex_b(units)


def as_primary(unit, header, sps):
    numbers = [header["slice_type"], header["pic_parameter_set_id"], *[header.get("idr_pic_id")] * (unit[0] & 31 == 5)]
    position = sps.log2_max_frame_num + sum(2 * (number + 1).bit_length() - 1 for number in numbers)
    return relabel(Slice(unit, header["first_mb_in_slice"], 0, 0, False, header["redundant_pic_cnt"]), position, 0).unit
