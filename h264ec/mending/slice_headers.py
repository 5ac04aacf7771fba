"""Gives a slice of our encoder the headers that it does not write itself (7.3.3)."""

from h264ec.encoder.parameter_sets import ParameterSets
from h264ec.headers.reader import HeaderReader
from h264ec.mending.references import Place
from h264ec.syntax.nal import NalType, make_unit, unescape
from h264ec.syntax.rbsp import RbspWriter

_ALL_P, _ALL_I = 5, 7  # slice_type


def with_header(unit: bytes, sets: ParameterSets, place: Place, age: int) -> bytes:
    """As a picture other than an IDR one. Its reference is `age` back in frame_num; at 0 it is intra."""
    reader = HeaderReader()
    for each in sets.units():
        reader.take_parameter_set(each)
    old = reader.read_slice(unit).header_fields()
    assert old is not None
    writer, payload = _header(sets, place, age, old["cabac_init_idc"], old["qp"]), unescape(unit[1:])
    start = old["header_bits"] - 8
    if sets.pps.entropy_coding_mode_flag:
        writer.flag(*[True] * (-len(writer) % 8))
        rbsp = writer.finish()[:-1] + payload[(start + 7) // 8 :]
    else:
        rbsp = _joined(writer, payload, start)
    moved = make_unit(NalType.SLICE, 2 * place.is_reference, rbsp)
    return moved + b"\3" * moved.endswith(b"\0")  # after a cabac_zero_word


def _header(sets: ParameterSets, place: Place, age: int, cabac_init_idc: int, qp: int) -> RbspWriter:
    writer, sps, pps = RbspWriter(), sets.sps, sets.pps
    writer.ue(0, _ALL_P if age else _ALL_I, pps.pic_parameter_set_id)
    writer.u(sps.log2_max_frame_num, place.frame_num)
    if sps.pic_order_cnt_type == 0:
        writer.u(sps.log2_max_pic_order_cnt_lsb, place.order_lsb)
    if age:
        writer.flag(False, True)  # num_ref_idx_active_override_flag, ref_pic_list_modification_flag_l0
        writer.ue(0, age - 1, 3)
    if place.is_reference:
        writer.flag(place.unmarked)
        for unmarked in place.unmarked:
            writer.ue(1, unmarked - 1)
        writer.ue(*[0] * bool(place.unmarked))
    if age and pps.entropy_coding_mode_flag:
        writer.ue(cabac_init_idc)
    writer.se(qp - pps.pic_init_qp)
    return writer


def _joined(writer: RbspWriter, payload: bytes, start: int) -> bytes:
    """The writer's bits, and then those of the payload from `start` on."""
    head_bits, tail_bits = len(writer), 8 * len(payload) - start
    head = writer.finish()
    bits = int.from_bytes(head) >> (8 * len(head) - head_bits) << tail_bits
    bits |= int.from_bytes(payload) & ((1 << tail_bits) - 1)
    padding = -(head_bits + tail_bits) % 8
    return (bits << padding).to_bytes((head_bits + tail_bits + padding) // 8).rstrip(b"\0")
