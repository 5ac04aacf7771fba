"""Describes NAL units and their headers. This needs no decoder, so it also shows why a stream is refused."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from h264ec.errors import InputError, UnsupportedError
from h264ec.headers.reader import HeaderReader
from h264ec.syntax import protection, sei
from h264ec.syntax.nal import NalType
from h264ec.syntax.repair import Repair
from h264ec.syntax.units import Unit, is_slice, unit_type

_TYPE_NAMES = {member.value: member.name.lower() for member in NalType}
_SLICE_TYPES = ("P", "B", "I", "SP", "SI")
_UNREAD_SPS_FIELDS = ("chroma_format_idc", "separate_colour_plane_flag", "bit_depth_luma")
_SEI_NAMES = {0: "buffering_period", 1: "pic_timing", 3: "filler", 5: "user_data_unregistered", 6: "recovery_point"}


def describe_units(units: Iterable[Unit]) -> Iterator[dict[str, Any]]:
    reader = _UnitReader()
    for index, unit in enumerate(unit for unit in units if unit.data):
        try:
            (summary, header), error = reader.read(unit.data), None
        except UnsupportedError as problem:
            summary, header, error = f"unsupported: {problem.tool}", None, str(problem)
        except InputError as problem:
            summary, header, error = f"unreadable: {problem}", None, str(problem)
        yield {
            "index": index,
            "type": _TYPE_NAMES.get(unit_type(unit.data), "other"),
            "nal_unit_type": unit_type(unit.data),
            "nal_ref_idc": unit.data[0] >> 5 & 3,
            "bytes": len(unit.data),
            "timestamp": unit.timestamp,
            "truncated": unit.truncated,
            "summary": summary,
            "header": header,
            "error": error,
        }


class _UnitReader:
    def __init__(self) -> None:
        self._headers = HeaderReader()

    def read(self, unit: bytes) -> tuple[str, dict[str, Any] | None]:
        """A line about the unit, and its fields."""
        if is_slice(unit):
            return self._read_slice(unit)
        readers = {NalType.SPS.value: self._read_sps, NalType.PPS.value: self._read_pps, NalType.SEI.value: _read_sei}
        return readers[unit_type(unit)](unit) if unit_type(unit) in readers else ("", None)

    def _read_slice(self, unit: bytes) -> tuple[str, dict[str, Any]]:
        header = self._headers.read_slice(unit).header_fields()
        assert header is not None
        kind = _SLICE_TYPES[header["slice_type"] % 5] + (" redundant" if header.get("redundant_pic_cnt") else "")
        return f"{kind}, frame_num {header['frame_num']}, first macroblock {header['first_mb_in_slice']}", header

    def _read_sps(self, unit: bytes) -> tuple[str, dict[str, Any]]:
        sps = self._headers.read_sps(unit)
        shape = f"{sps.format.width}x{sps.format.height}, references {sps.max_num_ref_frames}"
        summary = f"id {sps.seq_parameter_set_id}, profile {sps.profile_idc}, level {sps.level_idc / 10:g}"
        fields = {name: value for name, value in asdict(sps).items() if name not in _UNREAD_SPS_FIELDS}
        return f"{summary}, {sps.unsupported_tool or shape}", fields

    def _read_pps(self, unit: bytes) -> tuple[str, dict[str, Any]]:
        pps = self._headers.read_pps(unit)
        coding = "CABAC" if pps.entropy_coding_mode_flag else "CAVLC"
        summary = f"id {pps.pic_parameter_set_id}, {coding}, QP {pps.pic_init_qp}, slice groups {pps.num_slice_groups}"
        return summary, asdict(pps)


def _read_sei(unit: bytes) -> tuple[str, dict[str, Any]]:
    messages = sei.read_messages(unit)
    fields: dict[str, Any] = {"messages": [{"payload_type": kind, "bytes": len(data)} for kind, data in messages]}
    for message in messages:
        if message.payload_type == sei.RECOVERY_POINT:
            fields["recovery_frame_cnt"] = sei.recovery_frame_count(message)
    ours = []
    for found in protection.read_protection(unit):
        if isinstance(found, protection.Marker):
            fields |= {"parity": found.parity.name.lower(), "parameter_set_crcs": found.parameter_set_crcs}
            ours.append(f"h264ec marker, parity {fields['parity']}")
        elif isinstance(found, Repair):
            symbols = len(found.symbols) // found.symbol_bytes
            fields |= found._asdict() | {"entries": [list(entry) for entry in found.entries], "symbols": symbols}
            ours.append(f"h264ec repair data, symbols {symbols}, units covered {found.window_units}")
        elif isinstance(found, protection.Pieces):
            fields |= found._asdict()
            ours.append(f"h264ec checksums, unit of {found.unit_bytes} bytes, pieces {len(found.crcs)}")
        else:
            fields |= found._asdict()
            ours.append(f"h264ec checksums, picture number {found.picture_number}, slices {len(found.slice_crcs)}")
    return "; ".join(ours or (_SEI_NAMES.get(kind, f"payload type {kind}") for kind, _ in messages)), fields
