"""Turns a list of parameter sets and pictures into an Annex B stream. It shares no code with the encoder."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from h264ec.syntax.nal import NalType, annex_b, make_unit
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.testing.bits import BitWriter, Element, to_rbsp
from h264ec.testing.description import Picture, Slice
from h264ec.testing.slice_data import SliceDataWriter
from h264ec.testing.slice_group_maps import slice_group_map
from h264ec.testing.slice_header import Numbering, list_lengths, write_slice_header

Item = Sps | Pps | Picture | bytes
"""Bytes are one NAL unit, sent as it is."""


class Unit(NamedTuple):
    data: bytes
    """The NAL unit, without a start code."""
    picture: int = 0
    """The picture that it belongs to or comes before, in decoding order."""
    source: Sps | Pps | Slice | None = None
    elements: Sequence[Element] = ()
    """The syntax elements of a slice."""

    def with_element(self, index: int, value: int) -> "Unit":
        """The slice with one syntax element written anew."""
        elements = list(self.elements)
        elements[index] = elements[index]._replace(value=value)
        data = make_unit(NalType(self.data[0] & 31), self.data[0] >> 5, to_rbsp(elements))
        return self._replace(data=data, elements=elements)


@dataclass(frozen=True)
class Stream:
    items: Sequence[Item]
    units: Sequence[Unit] = field(repr=False)
    output_order: Sequence[int] = field(repr=False)
    """The decoding index of each frame, in the order in which a decoder must give them."""

    @property
    def data(self) -> bytes:
        return annex_b(unit.data for unit in self.units)

    @property
    def pictures(self) -> list[Picture]:
        return [item for item in self.items if isinstance(item, Picture)]

    def plain(self) -> "Stream":
        """The same pictures without redundant slices and arbitrary slice order, which many decoders lack."""
        return build_stream(_plain(item) if isinstance(item, Picture) else item for item in self.items)


def _plain(picture: Picture) -> Picture:
    primary = [piece for piece in picture.slices if not piece.redundant_pic_cnt]
    return replace(picture, slices=sorted(primary, key=lambda piece: piece.first_mb))


def slice_groups(sps: Sps, pps: Pps, change_cycle: int) -> list[list[int]]:
    """The macroblock addresses of each slice group that has any."""
    groups = slice_group_map(pps, sps.pic_width_in_mbs, sps.pic_height_in_mbs, change_cycle)
    return [[address for address, own in enumerate(groups) if own == group] for group in sorted(set(groups))]


def build_stream(items: Iterable[Item]) -> Stream:
    """Write what the items describe, legal or not. Raises ValueError for what the syntax cannot express."""
    items = list(items)
    builder = _Builder()
    for item in items:
        builder.add(item)
    order = sorted(range(len(builder.output_keys)), key=builder.output_keys.__getitem__)
    return Stream(items, builder.units, order)


class _Builder:
    def __init__(self) -> None:
        self.units: list[Unit] = []
        self.output_keys: list[tuple[int, int]] = []
        self.sps_by_id: dict[int, Sps] = {}
        self.pps_by_id: dict[int, Pps] = {}
        self.numbering = Numbering()

    def add(self, item: Item) -> None:
        index = len(self.output_keys)
        if isinstance(item, bytes):
            self.units.append(Unit(item, index))
        elif isinstance(item, Picture):
            self.numbering.begin(item, self._parameter_sets(item.slices[0])[0])
            self.units += [self._slice(item, piece, index) for piece in item.slices]
            self.output_keys.append(self.numbering.end(item))
        else:
            if isinstance(item, Sps):
                self.sps_by_id[item.seq_parameter_set_id] = item
            else:
                self.pps_by_id[item.pic_parameter_set_id] = item
            self.units.append(Unit(item.to_unit(), index, item))

    def _parameter_sets(self, piece: Slice) -> tuple[Sps, Pps]:
        pps = self.pps_by_id.get(piece.pps_id)
        if pps is None or pps.seq_parameter_set_id not in self.sps_by_id:
            raise ValueError(f"PPS {piece.pps_id} and its SPS must come before the slice that uses them")
        return self.sps_by_id[pps.seq_parameter_set_id], pps

    def _slice(self, picture: Picture, piece: Slice, index: int) -> Unit:
        sps, pps = self._parameter_sets(piece)
        group = next((g for g in slice_groups(sps, pps, picture.change_cycle) if piece.first_mb in g), [])
        addresses = [address for address in group if address >= piece.first_mb][: len(piece.macroblocks)]
        if len(addresses) < len(piece.macroblocks):
            raise ValueError(f"{len(piece.macroblocks)} macroblocks do not fit from address {piece.first_mb} on")
        bits = BitWriter()
        write_slice_header(bits, sps, pps, picture, piece, self.numbering)
        writer = SliceDataWriter(bits, sps.pic_width_in_mbs, list_lengths(pps, piece), pps.constrained_intra_pred_flag)
        writer.write(addresses, piece.macroblocks)
        data = make_unit(NalType(5 if picture.idr else 1), picture.ref_idc, to_rbsp(bits.elements))
        return Unit(data, index, piece, bits.elements)
