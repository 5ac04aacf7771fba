"""Sending each NAL unit where it belongs."""

from contextlib import suppress

from h264ec._kernels.assemble.assembler import Assembler
from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.decoder.checksums import SliceChecker
from h264ec.decoder.erasures import NOT_RECEIVED, ErasureDecoder, Received
from h264ec.decoder.parameter_sets import ParameterSets, Score
from h264ec.errors import InputError, LimitError
from h264ec.limits import Limits
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType
from h264ec.syntax.protection import Checksums, Marker, read_protection
from h264ec.syntax.units import is_parameter_set, is_slice

_SLICE_TYPES = frozenset(range(NalType.SLICE, NalType.IDR + 1))
_AUD, _SEI, _SPS, _PPS = int(NalType.AUD), int(NalType.SEI), int(NalType.SPS), int(NalType.PPS)
_ENDS = frozenset((NalType.END_OF_SEQUENCE, NalType.END_OF_STREAM))
_AUD_BYTES = 2
_MAX_SEI_BYTES = 1 << 20


class UnitRouter:
    def __init__(self, sequence: SequenceDecoder, limits: Limits, may_repair: bool) -> None:
        self._sequence, self._limits, self._may_repair = sequence, limits, may_repair
        self._assembler = Assembler(sequence, limits)
        self._sets = ParameterSets(limits)
        self._checker: SliceChecker | None = None
        self._erasures = ErasureDecoder(limits, may_repair)
        self._put_off_losses: tuple[int, int | None] | None = None
        self._held: list[tuple[Slice, Received]] = []
        self._held_bytes = 0
        self._timestamp: int | None = None
        self._slice_count = 0

    @property
    def why_no_picture(self) -> str:
        if self._sets.last_error:
            return str(self._sets.last_error)
        if not self._slice_count:
            return "it holds no H.264 slices in Annex B framing"
        return "none of its slices could be read; the SPS or the PPS may be missing"

    @property
    def may_lack_parameter_sets(self) -> bool:
        return self._slice_count > 0 and not self._sets.last_error

    def push(self, unit: bytes, is_truncated: bool = False) -> None:
        self._check_size(unit)
        kind = unit[0] & 31
        # One flip in its header byte makes a slice look like a delimiter, but for its length.
        if kind in _SLICE_TYPES or (kind == _AUD and len(unit) > 2 * _AUD_BYTES):
            position, self._slice_count = self._slice_count, self._slice_count + 1
            if is_truncated or self._erasures.is_open or self._checker or self._sets.changes:
                self._erasures.add_slice(Received(unit, is_truncated, position), self)
            else:
                # Nothing holds this slice back or checks it. In small pictures the short cut counts.
                self._erasures.note_unlisted(unit)
                self._assembler.add_slice(Slice(unit, self._sets.table, False, position))
            return
        if kind == _AUD and not (unit[0] & 0x80 or is_truncated):
            self._erasures.end_picture(self)
        if self._held:
            self._settle_parameter_sets()
        if unit[0] & 0x80 or is_truncated:
            return
        if kind == _AUD:
            if self._assembler.delimit():
                self._checker = None
        elif kind in (_SPS, _PPS):
            self._erasures.add_parameter_set(unit, self)
            self._add_parameter_set(unit)
        elif kind == _SEI and len(unit) <= _MAX_SEI_BYTES:
            self._read_sei(unit)
        elif kind in _ENDS and len(unit) == 1:
            self.end_picture()

    def push_late(self, unit: bytes) -> None:
        """A whole unit of a picture that has ended."""
        self._check_size(unit)
        if is_slice(unit) or is_parameter_set(unit):
            self._erasures.add_late_unit(unit)
            self.take_late(Received(unit, False, NOT_RECEIVED))

    def set_timestamp(self, timestamp: int | None) -> None:
        if timestamp != self._timestamp:
            if self._erasures.is_open and self._assembler.set_timestamp(self._timestamp):
                self._erasures.end_picture(self)
            self._settle_parameter_sets()
            self._timestamp = timestamp
            if self._assembler.set_timestamp(timestamp):
                self._checker = None

    def note_losses(self, pictures: int, packets: int | None) -> None:
        if self._erasures.is_open:
            # They must not count against the slices that are held, which came before them.
            pictures_before, packets_before = self._put_off_losses or (0, 0)
            total = None if packets is None or packets_before is None else packets_before + packets
            self._put_off_losses = pictures_before + pictures, total
            return
        if pictures or packets:
            self._settle_parameter_sets()
        self._assembler.note_losses(pictures, packets)

    def note_marker(self) -> None:
        # A picture with repair data is known to end with its last slice.
        if not self._erasures.is_open:
            self._settle_parameter_sets()
            self._assembler.note_marker()

    def end_picture(self) -> None:
        self._erasures.end_picture(self)
        self._settle_parameter_sets()
        self._checker = None
        self._assembler.end_picture()

    def lose_picture(self) -> None:
        self.end_picture()
        self._assembler.lose_picture()

    def finish(self) -> None:
        self.end_picture()
        self._assembler.finish()

    def abandon(self) -> None:
        self._held, self._held_bytes, self._checker = [], 0, None
        self._erasures.abandon()
        self._assembler.abandon()

    # What the erasure decoder calls.

    @property
    def has_parameter_sets(self) -> bool:
        return self._sets.has_both_kinds

    def take(self, received: Received) -> None:
        if received.position == NOT_RECEIVED and not is_slice(received.unit):
            self.take_late(received)
        elif self._sets.changes:
            self._hold_for_parameter_sets(received)
        else:
            self._add_slice(received)

    def take_late(self, received: Received) -> None:
        if is_parameter_set(received.unit):
            self._sets.restore(received.unit)
        elif is_slice(received.unit):
            self._sequence.add_late_slice(self._read(received))

    def start_picture(self) -> None:
        self._settle_parameter_sets()
        self._assembler.end_picture()
        self._sequence.expect_late_slices()

    def resume(self) -> None:
        losses, self._put_off_losses = self._put_off_losses, None
        if losses:
            self.note_losses(*losses)

    def parses(self, unit: bytes) -> bool:
        with suppress(LimitError):
            return self._sequence.score_slices([Slice(unit, self._sets.table)])[0] > 0
        return False

    def are_of_two_pictures(self, one: bytes, other: bytes) -> bool:
        first, second = Slice(one, self._sets.table), Slice(other, self._sets.table)
        return first.is_readable and second.is_readable and second.starts_new_picture(first)

    def _check_size(self, unit: bytes) -> None:
        if len(unit) > self._limits.max_unit_bytes:
            raise LimitError(f"a NAL unit is longer than max_unit_bytes ({self._limits.max_unit_bytes})")

    def _read(self, received: Received) -> Slice:
        piece = Slice(received.unit, self._sets.table, received.is_truncated)
        if received.is_right is not None:
            piece.is_verified, piece.fails_checksum = received.is_right, not received.is_right
            piece.flipped_bits, piece.is_restored = received.flipped_bits, received.position == NOT_RECEIVED
        elif self._checker:
            piece = self._checker.check(piece, self._sets.table)
        piece.index = received.position
        return piece

    def _add_slice(self, received: Received) -> None:
        self._assembler.add_slice(self._read(received))

    def _add_parameter_set(self, unit: bytes) -> None:
        if unit[0] & 31 == _SPS:
            self._checker = None
            self._assembler.note_sps()
        self._sets.add(unit)

    def _read_sei(self, unit: bytes) -> None:
        for message in read_protection(unit):
            if isinstance(message, Marker):
                self._sets.confirm(message.parameter_set_crcs)
                self._assembler.announce_parity(message.parity)
            elif isinstance(message, Checksums):
                self._erasures.end_picture(self)
                self._assembler.end_picture()
                self._checker = SliceChecker(message, self._sequence, self._may_repair)
            else:
                self._erasures.add_message(message, self)
        for other in sei.read_messages(unit):
            if other.payload_type == sei.RECOVERY_POINT:
                with suppress(InputError):
                    self._assembler.announce_recovery(sei.recovery_frame_count(other))

    def _hold_for_parameter_sets(self, received: Received) -> None:
        """Keeps a run of slices with rising addresses, which needs no parameter set to find."""
        piece = Slice(received.unit, ParameterTable({}, {}, self._limits), received.is_truncated)
        last = self._held[-1][0] if self._held else None
        if last and (piece.first_mb <= last.first_mb or piece.is_idr != last.is_idr):
            self._settle_parameter_sets()
            if not self._sets.changes:
                self._add_slice(received)
                return
        self._held.append((piece, received))
        self._held_bytes += len(received.unit)
        is_full = self._held_bytes > self._limits.max_unit_bytes or len(self._held) > self._limits.max_slices
        if is_full or not self._sets.may_be_damaged:
            self._settle_parameter_sets()

    def _settle_parameter_sets(self) -> None:
        held, self._held, self._held_bytes = self._held, [], 0
        if not held:
            return

        def score(table: ParameterTable) -> Score:
            try:
                slices = [Slice(piece.unit, table, piece.is_truncated) for piece, _ in held]
            except LimitError:
                return 0, False
            return self._sequence.score_slices(slices)

        self._sets.settle(score, is_idr=held[0][0].is_idr, is_noisy=self._assembler.is_noisy)
        for _, received in held:
            self._add_slice(received)
