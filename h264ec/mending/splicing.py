"""Copies the pictures that decode exactly, and recodes from a damaged one to the next entry point.

A recoded picture takes the place of the input's: the same frame_num, order count and marking. Copying can then go on at
any entry point, or at once if no picture refers to the recoded one. Where that cannot be, the frames are recoded in
output order, up to the next IDR picture.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from h264ec.errors import InputError
from h264ec.frames.frame import DecodedFrame
from h264ec.mending.findings import Tally
from h264ec.mending.groups import Group, groups
from h264ec.mending.originals import Original, Originals
from h264ec.mending.parameter_sets import SetsInForce, parsed_sps, with_sets
from h264ec.mending.quantiser import Quantiser
from h264ec.mending.recoding import Recoder, own_sets
from h264ec.mending.references import Place, References, is_short_term
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType
from h264ec.syntax.protection import UUID
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import Unit, is_parameter_set, unit_type

_IDR_PIC_IDS = 1 << 16
_SLICE_I = 2
# Captions, user data and HDR (D.1.1). The other messages describe the coding, which changes.
_CARRIED_MESSAGES = (4, sei.USER_DATA_UNREGISTERED, 137, 144, 147)


class Splicer:
    def __init__(self, originals: Originals, tally: Tally) -> None:
        self._originals, self._tally = originals, tally
        self._written = SetsInForce()
        self._recoder: Recoder | None = None
        self._sps_unit: bytes | None = None
        self._references: References | None = None  # None where a recoded picture must be an IDR picture.
        self._is_in_place = True  # The output's frame_num and order counts are the input's.
        self._has_recoded = False  # since the last IDR picture that was copied
        self._copies_from: int | None = 0  # The frames from this index on use no recoded reference.
        self._entry = 0  # The index of the last entry point.
        self._is_refreshing = False
        self._idr_pic_id = 0
        self._quantiser = Quantiser()
        self._last_timestamp: int | None = None
        self._is_stamped_as_decoded = False

    def units(self, frames: Iterable[DecodedFrame]) -> Iterator[Unit]:
        """Takes frames in output order."""
        for group in groups(frames, self._originals):
            self._quantiser.note_input(group.frames)
            times, recoded = group.timestamps(self._last_timestamp), set()
            self._is_stamped_as_decoded |= group.is_stamped_as_decoded
            stamps = (original.timestamp for original in group.own.values())
            for frame, place in self._plan(group):
                original = group.own.get(frame.index)
                if original and self._is_in_place and self._admits(frame, original):
                    # Those before the first copy after a stretch were part of the stretch.
                    self._tally.findings.dropped_pictures += group.passed[frame.index] * (self._recoder is None)
                    units, time = self._copy(frame, original), original.timestamp
                else:
                    recoded.add(frame.index)
                    units, time = self._recode(frame, original, place), times[frame.index]
                if self._is_stamped_as_decoded:  # They must go on rising, or they would be taken for the output order.
                    time = next(stamps) if original else None
                self._written.take(units)
                yield from (Unit(unit, time) for unit in units)
            self._last_timestamp = times[group.frames[-1].index]
            for frame in group.frames:
                self._tally.add(frame, times[frame.index], is_recoded=frame.index in recoded)
        if self._recoder is None:
            self._tally.findings.dropped_pictures += len(self._originals.unclaimed())

    def _plan(self, group: Group) -> list[tuple[DecodedFrame, Place | None]]:
        """In the output's decoding order."""
        own, frames = group.own, {frame.index: frame for frame in group.frames}
        first = frames[next(iter(own or frames))]
        is_exact = len(own) == len(frames) and all(frame.is_intact and not frame.causes for frame in group.frames)
        starts_anew = first.is_idr and first.index in own
        if is_exact and (starts_anew or not self._has_recoded):
            self._is_in_place = True
            return [(frames[index], None) for index in own]
        sps_unit, references = self._sequence_set_of(first, own.get(first.index)), self._references
        if starts_anew:
            references, self._is_in_place = References(parsed_sps(sps_unit)), True
        has_one_set = {own_sets(sps_unit).foreign_sps_unit, sps_unit if starts_anew else self._sps_unit} == {sps_unit}
        places = references.places(group) if references and self._is_in_place and has_one_set else None
        self._is_in_place = places is not None
        return [(frames[index], place) for index, place in (places or dict.fromkeys(frames)).items()]

    def _admits(self, frame: DecodedFrame, original: Original) -> bool:
        """Whether the picture can be copied. Notes an entry point."""
        place, references = Place.of(original), self._references
        if not frame.is_intact or (self._has_recoded and references and references.allowed(place) != place):
            return False
        if (wait := _recovery_frames(original)) is not None:
            self._entry = frame.index
            if frame.is_idr or self._copies_from is None:
                self._copies_from, self._is_refreshing = 0 if frame.is_idr else frame.index, wait > 0
        self._is_refreshing &= bool(frame.causes) or frame.index < self._entry
        is_sound = not frame.causes or self._is_refreshing
        return is_sound and self._copies_from is not None and frame.index >= self._copies_from

    def _copy(self, frame: DecodedFrame, original: Original) -> list[bytes]:
        assert original.header is not None
        assert original.sps_unit is not None
        units, self._recoder = original.units, None
        self._quantiser.note_copy()
        if frame.is_idr:
            self._idr_pic_id, self._has_recoded = original.header["idr_pic_id"], False
        if frame.is_idr or self._sps_unit is None:
            self._references = References(parsed_sps(original.sps_unit))
        self._sps_unit = original.sps_unit
        # Recoded slices would fail the parity that our own marker announces.
        if not is_short_term(original.header) or any(unit_type(u) == NalType.SEI and UUID in u for u in units):
            self._references = None
        if self._references:
            planes = frame._picture.planes() if original.is_reference and not frame.causes else None
            self._references.add(Place.of(original), frame.index, planes)
        # Sets may have come with pictures that were recoded or dropped.
        if set(original.sets) - {*self._written, *filter(is_parameter_set, units)}:
            units = with_sets(units, original.sets)
        return units

    def _recode(self, frame: DecodedFrame, original: Original | None, place: Place | None) -> list[bytes]:
        sps_unit, is_first = self._sequence_set_of(frame, original), self._sps_unit is None
        is_new = self._recoder is None or self._recoder.sps_unit != sps_unit
        if self._recoder is None or is_new:
            self._recoder = Recoder(sps_unit)
        sets = self._recoder.sets
        if not self._references or sets.foreign_sps_unit != self._sps_unit:
            self._references, place = None, place if place and place.is_idr else None
        if place is None:
            self._is_in_place = False
            # A key frame of the input stays one, for seeking.
            place = self._references.following() if self._references and not frame.is_idr else None
        if place is None or place.is_idr or not self._references:
            place, self._references = Place(is_idr=True), References(sets.sps)
            # It must differ from the ids of the IDR pictures on either side.
            self._idr_pic_id = (self._idr_pic_id + (_IDR_PIC_IDS // 2 if is_new else 1)) % _IDR_PIC_IDS
        place = self._references.allowed(place)
        reference = self._references.nearest(frame.index)
        unit, planes = self._recoder.code(frame, self._quantiser.qp(place), place, reference, self._idr_pic_id)
        self._quantiser.note_recoded(len(unit), is_intra=reference is None)
        self._references.add(place, frame.index, planes)
        self._sps_unit, self._has_recoded = sets.foreign_sps_unit, True
        if place.is_reference:
            self._copies_from = self._entry if frame.index < self._entry and self._copies_from is not None else None
        due = [each for each in sets.units() if each not in self._written]
        if is_first:  # A container lists the first picture's sets.
            due = list(SetsInForce([*(original.sets if original else self._originals.sets), *sets.units()]))
        elif due or place.is_idr:
            due = sets.units()[sets.units()[0] in self._written :]
        return [*due, *_carried_sei(original), unit]

    def _sequence_set_of(self, frame: DecodedFrame, original: Original | None) -> bytes:
        """A frame without a picture of its own goes by the SPS in use, or else by any of its size."""
        sizes = (frame.status.shape, frame.y.shape, frame.crop_origin)
        held = (other.sps_unit for other in self._originals.unclaimed())
        for unit in (original and original.sps_unit, self._sps_unit, *held, *self._originals.sets):
            with suppress(InputError):
                if unit and unit_type(unit) == NalType.SPS and _sizes(parsed_sps(unit)) == sizes:
                    return unit
        raise InputError(f"the sequence parameter set of frame {frame.index} is damaged; give --parameter-sets")


def _recovery_frames(original: Original) -> int | None:
    """How many frames after this picture the output is right again, if decoding can start at it (D.2.7)."""
    assert original.header is not None
    assert original.sps_unit is not None
    if original.header["idr_pic_id"] is not None:
        return 0
    for message in _messages(original):
        if message.payload_type == sei.RECOVERY_POINT:
            with suppress(InputError):
                return sei.recovery_frame_count(message)
    is_only_reference = original.is_reference and parsed_sps(original.sps_unit).max_num_ref_frames == 1
    return 0 if is_only_reference and original.header["slice_type"] == _SLICE_I else None


def _messages(original: Original | None) -> list[sei.Message]:
    units = [unit for unit in original.units if unit_type(unit) == NalType.SEI] if original else []
    return [message for unit in units for message in sei.read_messages(unit)]


def _sizes(sps: Sps) -> tuple[tuple[int, int], ...]:
    left, _, top, _ = sps.crop
    return (sps.pic_height_in_mbs, sps.pic_width_in_mbs), (sps.format.height, sps.format.width), (left, top)


def _carried_sei(original: Original | None) -> list[bytes]:
    carried = (message for message in _messages(original) if message.payload_type in _CARRIED_MESSAGES)
    kept = [message for message in carried if not message.payload.startswith(UUID)]
    return [sei.sei_unit(kept)] if kept else []
