"""The video of an MP4 with no index, whose media data may also hold sound and a second video track."""

import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from h264ec.errors import ForeignCodecError, InputError
from h264ec.io import libav
from h264ec.io.recognition import SliceContext, has_first_macroblock
from h264ec.syntax.nal import NalType
from h264ec.syntax.units import Unit, is_slice, unit_type

_MAX_HELD_PICTURES, _MAX_HELD_BYTES = 128, 1 << 25  # While it is not known whether a misfit is damaged or foreign.
_MAX_PICTURE_UNITS = 1 << 14
_MISFITS_TO_PROVE = 4


class _Picture(NamedTuple):
    units: list[Unit]
    first_slice: bytes
    fits: bool


def explaining_lost_index(units: Iterator[Unit], context: SliceContext, is_h265: bool) -> Iterator[Unit]:
    """`is_h265` is what the data looks like, which counts if no H.264 is found."""
    is_usable = False
    for unit in units:
        if not is_usable and (is_usable := is_slice(unit.data) and context.has_parameter_sets):
            warnings.warn("the MP4 has no index, so its video is searched for", stacklevel=1)
        yield unit
    if not is_usable and is_h265:
        raise ForeignCodecError("it is H.265 with no index, not H.264")
    if not context.has_parameter_sets:
        raise InputError(
            f"{libav.NO_INDEX}; its video can be read with --parameter-sets, from a whole file of the same source, "
            "or `h264ec mend` can search for them"
        )


def main_track(units: Iterable[Unit], parameter_sets: Sequence[bytes]) -> Iterator[Unit]:
    """Leaves out the pictures that do not fit the parameter sets, once they prove to be another track's."""
    context = SliceContext(parameter_sets)
    held: deque[_Picture] = deque()
    held_bytes, has_other = 0, False
    last = b""  # A slice of the last picture that fitted.
    misfits: list[bytes] = []  # The first few since then.
    for picture in _pictures(units, context):
        if not picture.fits:
            misfits += [picture.first_slice][: _MISFITS_TO_PROVE - len(misfits)]
        elif picture.first_slice:
            if not has_other and (has_other := _are_foreign(misfits, last, picture.first_slice, context)):
                warnings.warn("pictures that do not fit are taken for a second video track, and left out", stacklevel=1)
            last, misfits = picture.first_slice, []
        held.append(picture)
        held_bytes += _size(picture)
        while held and (has_other or held[0].fits or len(held) > _MAX_HELD_PICTURES or held_bytes > _MAX_HELD_BYTES):
            held_bytes -= _size(oldest := held.popleft())
            yield from oldest.units if oldest.fits or not has_other else ()
    yield from (unit for picture in held for unit in picture.units)


def _size(picture: _Picture) -> int:
    return sum(len(unit.data) for unit in picture.units)


def _are_foreign(misfits: list[bytes], before: bytes, after: bytes, context: SliceContext) -> bool:
    """A damaged reference picture would have taken a frame_num, and damage seldom harms a whole group."""
    if len(misfits) == _MISFITS_TO_PROVE and unit_type(misfits[0]) == NalType.IDR == unit_type(after):
        return True
    earlier, later = context.read(before), context.read(after)
    if not (earlier and later) or later.is_idr or not any(map(_is_reference, misfits)):
        return False
    return later.frame_num == earlier.frame_num + _is_reference(before)


def _is_reference(unit: bytes) -> bool:
    return unit[0] & 0x60 != 0


def _pictures(units: Iterable[Unit], context: SliceContext) -> Iterator[_Picture]:
    """Each ends with its last slice."""
    picture: list[Unit] = []
    slices: list[bytes] = []
    size = 0

    def judged() -> _Picture:
        # What cannot be parsed cannot be judged, and a picture that the file's end cuts is ours.
        is_exempt = not slices or picture[-1].truncated or not context.has_parameter_sets
        fits = is_exempt or context.fill_picture(slices) or context.is_unsupported(slices[0])
        return _Picture(picture, slices[0] if slices else b"", fits)

    for unit in units:
        is_full = len(picture) >= _MAX_PICTURE_UNITS or size > _MAX_HELD_BYTES
        if is_full or (slices and (not is_slice(unit.data) or _starts_picture(unit.data, slices, context))):
            yield judged()
            picture, slices, size = [], [], 0
        context.take(unit.data)
        picture.append(unit)
        slices += [unit.data] if is_slice(unit.data) else []
        size += len(unit.data)
    if picture:
        yield judged()


def _starts_picture(unit: bytes, slices: list[bytes], context: SliceContext) -> bool:
    """Two tracks may have the same headers, so a second first macroblock counts too."""
    if has_first_macroblock(unit) and has_first_macroblock(slices[0]):
        return not ((piece := context.read(unit)) and piece.redundant_pic_cnt)
    return context.starts_picture(unit)
