"""The start of a stream, which tells its format and its first parameter sets."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile, groupby, islice, takewhile

from h264ec.errors import InputError, UnsupportedError
from h264ec.io.recognition import SliceContext, has_first_macroblock
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import Unit, is_parameter_set, is_slice, unit_type
from h264ec.syntax.video_format import VideoFormat

_MAX_HEAD_UNITS = 1 << 17  # Minutes of video, for a receiver that has joined between parameter sets.


def read_head(units: Iterator[Unit], pictures: int) -> list[Unit]:
    """Up to the start of so many pictures after parameter sets that can be read."""
    head, context, has_sps = [], SliceContext(), False
    for unit in islice(units, _MAX_HEAD_UNITS):
        head.append(unit)
        pictures -= has_sps and context.has_parameter_sets and has_first_macroblock(unit.data)
        context.take(unit.data)
        has_sps = has_sps or any(_readable_sequence_sets([unit]))
        if not pictures:
            break
    return head


def with_leading_sets(units: list[Unit]) -> list[Unit]:
    """A container takes its parameter sets from the first picture, which has none if the stream was joined late."""
    if any(unit_type(unit.data) == NalType.SPS for unit in takewhile(lambda unit: not is_slice(unit.data), units)):
        return units
    sets = first_parameter_sets(unit.data for unit in dropwhile(lambda u: unit_type(u.data) != NalType.SPS, units))
    place = int(unit_type(units[0].data) == NalType.AUD)
    return [*units[:place], *map(Unit, sets), *units[place:]]


def first_parameter_sets(units: Iterable[bytes]) -> tuple[bytes, ...]:
    """The first run of them, since a later one may give the same ids other contents."""
    runs = groupby(units, is_slice)
    return next((sets for _, run in runs if (sets := tuple(dict.fromkeys(filter(is_parameter_set, run))))), ())


def describe_sets(sets: Sequence[bytes]) -> str:
    """As "1280x720, CABAC, initial QP 26"."""
    words = [f"{sps.format.width}x{sps.format.height}" for sps in _readable_sequence_sets(list(map(Unit, sets)))][:1]
    with suppress(InputError, StopIteration):
        pps = Pps.parse(next(unit for unit in sets if unit_type(unit) == NalType.PPS))
        words += ["CABAC" if pps.entropy_coding_mode_flag else "CAVLC", f"initial QP {pps.pic_init_qp}"]
    return ", ".join(words)


def first_format(units: Sequence[Unit], needs_size: bool = True) -> VideoFormat:
    if not any(is_slice(unit.data) for unit in units):
        raise InputError("it holds no H.264 slices")
    sps = next(_readable_sequence_sets(units), None)
    if sps is None:
        raise InputError("it has no sequence parameter set; give one with --parameter-sets")
    if sps.unsupported_tool and needs_size:
        raise UnsupportedError(sps.unsupported_tool)
    return sps.format


def _readable_sequence_sets(units: Sequence[Unit]) -> Iterator[Sps]:
    for unit in units:
        if unit_type(unit.data) == NalType.SPS:
            with suppress(InputError):
                yield Sps.parse(unit.data)
