"""Copies the pictures that decode exactly, and recodes from a damaged one to the next exact IDR picture."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from h264ec.errors import InputError
from h264ec.frames.frame import DecodedFrame
from h264ec.mending.findings import Tally
from h264ec.mending.originals import Original, Originals
from h264ec.mending.parameter_sets import SetsInForce, with_sets
from h264ec.mending.recoding import Recoder, Seam
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType
from h264ec.syntax.protection import UUID
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import MAX_REORDER, Unit, is_parameter_set, unit_type

_LONGEST_GROUP = 4 * MAX_REORDER
_QP_MEMORY = 30  # pictures
_QP_STEP = 2  # Finer than the input, since a second coding adds its error to that of the first.
_DEFAULT_QP = 24
# Captions, user data and HDR (D.1.1). The other messages describe the coding, which changes.
_CARRIED_MESSAGES = (4, sei.USER_DATA_UNREGISTERED, 137, 144, 147)


class Splicer:
    def __init__(self, originals: Originals, tally: Tally) -> None:
        self._originals, self._tally = originals, tally
        self._written = SetsInForce()
        self._recoder: Recoder | None = None
        self._seam: Seam | None = None
        self._sps_unit: bytes | None = None
        self._idr_pic_id = 0
        self._has_checks = False  # Our own marker is in force, whose parity recoded slices would fail.
        self._recent_qps: deque[tuple[float, int]] = deque(maxlen=_QP_MEMORY)
        self._last_timestamp: int | None = None

    def units(self, frames: Iterable[DecodedFrame]) -> Iterator[Unit]:
        """Takes frames in output order."""
        for group in _closed_groups(frames):
            in_order = sorted(group, key=lambda frame: frame.decode_index)
            claims = {frame.index: self._originals.claim(frame) for frame in in_order}
            own = {index: original for index, (original, _) in claims.items() if original}
            self._note_qps(in_order)
            is_exact = len(own) == len(group) and all(frame.is_intact and not frame.causes for frame in group)
            if is_exact and (self._recoder is None or in_order[0].is_idr):
                # Those between a run's last frame and its entry point were part of the run.
                passed = [claims[frame.index][1] for frame in in_order[self._recoder is not None :]]
                self._tally.findings.dropped_pictures += sum(map(len, passed))
                yield from self._copy(group, in_order, own)
            else:
                for frame in group:
                    yield from self._recode(frame, own.get(frame.index))
        if self._recoder is None:
            self._tally.findings.dropped_pictures += len(self._originals.unclaimed())

    def _copy(
        self, group: list[DecodedFrame], in_order: list[DecodedFrame], own: dict[int, Original]
    ) -> Iterator[Unit]:
        self._recoder, reference = None, self._seam and self._seam.reference
        for frame in in_order:
            original = own[frame.index]
            assert original.header is not None
            units, self._sps_unit = original.units, original.sps_unit
            if frame.is_idr:
                self._idr_pic_id, self._has_checks = original.header["idr_pic_id"], False
            self._has_checks |= any(unit_type(unit) == NalType.SEI and UUID in unit for unit in units)
            # Sets may have come with pictures that were recoded or dropped.
            if set(original.sets) - {*self._written, *filter(is_parameter_set, units)}:
                units = with_sets(units, original.sets)
            reference = (frame, original) if original.is_reference else reference
            yield from self._write(units, original.timestamp)
        self._seam = Seam(reference, own[group[-1].index]) if reference else None
        self._last_timestamp = group[-1].timestamp
        for frame in group:
            self._tally.add(frame, is_recoded=False)

    def _recode(self, frame: DecodedFrame, original: Original | None) -> Iterator[Unit]:
        sps_unit = self._sequence_set_of(frame, original)
        if self._recoder is None or self._recoder.sps_unit != sps_unit:
            self._recoder = Recoder(sps_unit, None if self._has_checks else self._seam, self._idr_pic_id)
            self._seam, self._sps_unit = None, sps_unit
        sets, slices = self._recoder.code(frame, self._qp())
        if self._tally.findings.frames:
            sets = [unit for unit in sets if unit_type(unit) == NalType.PPS or unit not in self._written]
        else:  # A container lists the first picture's sets.
            sets = list(SetsInForce([*(original.sets if original else self._originals.sets), *sets]))
        timestamp, last = frame.timestamp, self._last_timestamp
        if timestamp is not None and last is not None and timestamp == last:
            timestamp = None
        self._last_timestamp = frame.timestamp
        yield from self._write([*sets, *_carried_sei(original), *slices], timestamp)
        self._tally.add(frame, is_recoded=True)

    def _write(self, units: list[bytes], timestamp: int | None) -> Iterator[Unit]:
        self._written.take(units)
        return (Unit(unit, timestamp) for unit in units)

    def _sequence_set_of(self, frame: DecodedFrame, original: Original | None) -> bytes:
        """A frame without a picture of its own goes by the SPS in use, or else by any of its size."""
        sizes = (frame.status.shape, frame.y.shape, frame.crop_origin)
        held = (other.sps_unit for other in self._originals.unclaimed())
        for unit in (original and original.sps_unit, self._sps_unit, *held, *self._originals.sets):
            with suppress(InputError):
                if unit and unit_type(unit) == NalType.SPS and _sizes(Sps.parse(unit)) == sizes:
                    return unit
        raise InputError(f"the sequence parameter set of frame {frame.index} is damaged; give --parameter-sets")

    def _note_qps(self, frames: list[DecodedFrame]) -> None:
        self._recent_qps.extend((float(frame.qp.mean()), frame.coded_bytes) for frame in frames if frame.is_intact)

    def _qp(self) -> int:
        """By the pictures that the input's encoder spent its bytes on."""
        weight = sum(size for _, size in self._recent_qps)
        return round(sum(qp * size for qp, size in self._recent_qps) / weight) - _QP_STEP if weight else _DEFAULT_QP


def _closed_groups(frames: Iterable[DecodedFrame]) -> Iterator[list[DecodedFrame]]:
    """The shortest runs of frames that are adjacent in decoding order too. A stream can be cut between them."""
    group: list[DecodedFrame] = []
    start = end = 0
    for frame in frames:
        group.append(frame)
        end = max(end, frame.decode_index + 1)
        if end - start <= len(group) or len(group) >= _LONGEST_GROUP:
            yield group
            group, start = [], end
    if group:
        yield group


def _sizes(sps: Sps) -> tuple[tuple[int, int], ...]:
    left, _, top, _ = sps.crop
    return (sps.pic_height_in_mbs, sps.pic_width_in_mbs), (sps.format.height, sps.format.width), (left, top)


def _carried_sei(original: Original | None) -> list[bytes]:
    units = [unit for unit in original.units if unit_type(unit) == NalType.SEI] if original else []
    messages = [message for unit in units for message in sei.read_messages(unit)]
    kept = [each for each in messages if each.payload_type in _CARRIED_MESSAGES and not each.payload.startswith(UUID)]
    return [sei.sei_unit(kept)] if kept else []
