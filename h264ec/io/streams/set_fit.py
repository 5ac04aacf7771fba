"""Whether parameter sets that came from elsewhere belong to a file's slices."""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING

from h264ec.errors import InputError
from h264ec.io.recognition import SliceContext, has_first_macroblock, is_well_formed, slice_parser
from h264ec.io.streams.length_prefixed import MP4_PREFIX, START_CODE_EMULATION
from h264ec.syntax.nal import NalType
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import is_parameter_set, is_slice, unit_type

if TYPE_CHECKING:
    from h264ec._kernels.assemble.sequence import SequenceDecoder
    from h264ec._kernels.decode.coded_slice import Slice

SAMPLE_BYTES = 1 << 23
"""Of a file's start."""
_TRIED_PICTURES = 32
MAX_PICTURE_SLICES = 1 << 10
_LEAST_SHARE = 0.1  # Of the bytes. A picture that is nearly all skipped parses under many sets.
# A length, and the header of a slice, an SEI or a parameter set.
_UNIT = re.compile(rb"\x00(?=...[\x01\x21\x41\x61\x25\x45\x65\x06\x27\x47\x67\x28\x48\x68])", re.DOTALL)
_LEAST_UNIT_BYTES, _MAX_OTHER_BYTES = 4, 1 << 12
_MAX_SPANS = 1 << 15


def likely_units(data: bytes) -> list[bytes]:
    """What looks like units after lengths of four bytes, among other data. It takes no parameter sets to tell.

    A false length mostly spans several true units. So of those that overlap, the choice with the most units wins, and
    then that with the most bytes.
    """
    spans = sorted(islice(_spans(data), _MAX_SPANS), key=lambda span: span.stop)
    ends = [span.stop for span in spans]
    worth, before = [0], [bisect_right(ends, span.start - MP4_PREFIX.size) for span in spans]
    for span, count in zip(spans, before, strict=True):
        worth.append(max(worth[-1], worth[count] + len(data) + len(span)))
    units, count = [], len(spans)
    while count:
        if worth[count] == worth[count - 1]:
            count -= 1
        else:
            units.append(data[spans[count - 1].start : spans[count - 1].stop].rstrip(b"\0"))
            count = before[count - 1]
    return units[::-1]


def _spans(data: bytes) -> Iterator[range]:
    ends, emulation = set(), 0
    for match in _UNIT.finditer(data):
        start = match.start() + MP4_PREFIX.size
        end = start + MP4_PREFIX.length_at(data, match.start())
        if emulation < start:
            emulation = found.start() if (found := START_CODE_EMULATION.search(data, start)) else len(data)
        if start + _LEAST_UNIT_BYTES <= end <= min(emulation + 2, len(data)):
            head = data[start : start + 2]
            if is_slice(head):
                is_likely = has_first_macroblock(head) or match.start() in ends
            else:
                is_likely = end - start <= _MAX_OTHER_BYTES and is_well_formed(data[start:end])
            if is_likely:
                ends.add(end)
                yield range(start, end)


def pictures_among(units: Iterable[bytes]) -> Iterator[list[bytes]]:
    """The slices from one first macroblock to the next."""
    picture: list[bytes] = []
    for unit in filter(is_slice, units):
        if picture and (has_first_macroblock(unit) or len(picture) >= MAX_PICTURE_SLICES):
            yield picture
            picture = []
        picture.append(unit)
    yield from [picture] if picture else []


def parsed_extent(parser: "SequenceDecoder", pieces: "Sequence[Slice | None]") -> tuple[int, int]:
    """The macroblocks that the slices reach, and how many of the slices parse whole.

    The macroblock at which one fails counts, since some encoders put stray bytes after the last.
    """
    readable = [piece for piece in pieces if piece and piece.is_readable]
    if len(readable) < len(pieces):
        return 0, 0
    clean, _ = parser.score_slices(readable)
    return sum(piece.parsed_macroblocks for piece in readable) + len(readable) - clean, clean


def _ends_with_picture(sets: Sequence[bytes]) -> Callable[[list[bytes]], bool]:
    """Tells slices that reach the picture's last macroblock, and would go no further in a taller one."""
    sps = Sps()
    with suppress(InputError):
        sps = next((Sps.parse(unit) for unit in sets if unit_type(unit) == NalType.SPS), sps)
    context, parser = (
        SliceContext([*sets, replace(sps, pic_height_in_mbs=sps.pic_height_in_mbs + 2).to_unit()]),
        slice_parser(),
    )
    size = sps.pic_width_in_mbs * sps.pic_height_in_mbs
    return lambda picture: parsed_extent(parser, list(map(context.read, picture)))[0] == size


def are_misfits(sets: Sequence[bytes], units: Sequence[bytes], may_lack_slices: bool) -> bool:
    """False where the `units` cannot tell, as when they bring sets of their own."""
    context, own = SliceContext(sets), SliceContext(filter(is_parameter_set, units))
    pictures = list(islice(pictures_among(units), _TRIED_PICTURES))
    has_own = own.has_parameter_sets and any(own.parses_whole(picture[0]) for picture in pictures)
    if has_own or not context.has_parameter_sets or not pictures:
        return False
    keys = [picture[0] for picture in pictures if unit_type(picture[0]) == NalType.IDR] or [pictures[0][0]]
    if context.is_unsupported(keys[0]):
        return False
    fitting, total, ends_with_picture = 0, 0, _ends_with_picture(sets)
    for picture in pictures:
        total += sum(map(len, picture))
        if context.fill_picture(picture) or ends_with_picture(picture):
            fitting += sum(map(len, picture))
        elif may_lack_slices and len(picture) > 1:
            fitting += sum(map(len, filter(context.parses_whole, picture)))
    return fitting < _LEAST_SHARE * total
