"""Sending each NAL unit where it belongs."""

from contextlib import suppress

from h264ec._kernels.assemble.assembler import Assembler
from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.decoder.parameter_sets import ParameterSets, Score
from h264ec.decoder.probe import SliceProbe
from h264ec.errors import InputError, LimitError
from h264ec.limits import Limits
from h264ec.protection.checksums import SliceChecker
from h264ec.protection.erasure_decoder import ErasureDecoder
from h264ec.protection.findings import NOT_RECEIVED, Contradicted, Finding, Received, Restored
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
        self._sequence, self._limits = sequence, limits
        self._assembler = Assembler(sequence, limits)
        self._sets = ParameterSets(limits)
        probe = SliceProbe(sequence, self._sets)
        self._checker, self._erasures = SliceChecker(probe, may_repair), ErasureDecoder(limits, probe, may_repair)
        self._lost_while_holding: int | None = 0
        self._held: list[tuple[Slice, Received]] = []
        self._held_bytes = 0
        self._timestamp: int | None = None
        self._slice_count = 0
        self._slice_timestamp: int | None = None
        self._without_slices: list[int | None] = []
        """The timestamps of pictures that have gone on though no slice came. The transport will count them as lost."""
        self._is_checked = False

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
            self._slice_timestamp = self._timestamp
            if self._without_slices:
                self._without_slices.clear()
            if is_truncated or self._is_checked or self._sets.changes:
                received = Received(unit, is_truncated, position)
                self._pass_on(self._erasures.add_slice(received) if self._erasures.is_active else [received])
            else:
                # Nothing holds this slice back or checks it. In small pictures the short cut counts.
                self._erasures.note_unlisted(unit, position)
                self._assembler.add_slice(Slice(unit, self._sets.table, False, position))
            return
        if kind == _AUD and not (unit[0] & 0x80 or is_truncated):
            self._flush_erasures()
        if self._held:
            self._settle_parameter_sets()
        if unit[0] & 0x80 or is_truncated:
            return
        if kind == _AUD:
            if self._assembler.delimit():
                self._checker.end_picture()
        elif kind in (_SPS, _PPS):
            self._add_parameter_set(unit)
        elif kind == _SEI and len(unit) <= _MAX_SEI_BYTES:
            self._read_sei(unit)
        elif kind in _ENDS and len(unit) == 1:
            self.end_picture()

    def push_late(self, unit: bytes, timestamp: int | None) -> None:
        """A whole unit of a picture that has ended."""
        self._check_size(unit)
        if is_slice(unit) or is_parameter_set(unit):
            self._erasures.add_late_unit(unit)
            self._take_late(unit, timestamp=timestamp)

    def set_timestamp(self, timestamp: int | None) -> None:
        if timestamp != self._timestamp:
            if self._assembler.set_timestamp(self._timestamp):
                self._flush_erasures()
            self._settle_parameter_sets()
            self._timestamp = timestamp
            if self._assembler.set_timestamp(timestamp):
                self._checker.end_picture()

    def note_losses(self, pictures: int, packets: int | None, ends_picture: bool) -> None:
        if ends_picture:
            self._flush_erasures()
        if pictures or packets:
            self._settle_parameter_sets()
        if self._erasures.is_holding and packets != 0:
            before = self._lost_while_holding
            self._lost_while_holding = None if packets is None or before is None else before + packets
        counted = min(pictures, len(self._without_slices))
        del self._without_slices[:counted]
        self._assembler.note_losses(pictures - counted, packets)

    def note_marker(self) -> None:
        if self._assembler.trusts_markers:
            self._flush_erasures()
        if not self._erasures.is_holding:
            self._settle_parameter_sets()
            self._assembler.note_marker()

    def end_picture(self) -> None:
        self._flush_erasures()
        self._settle_parameter_sets()
        self._checker.end_picture()
        self._assembler.end_picture()

    def expire(self, timestamp: int) -> None:
        self.end_picture()
        self._note_picture_without_slices()
        self._assembler.expire(timestamp)

    def lose_picture(self) -> None:
        self.end_picture()
        self._assembler.lose_picture()

    def finish(self) -> None:
        self.end_picture()
        self._assembler.finish()

    def abandon(self) -> None:
        self._held, self._held_bytes = [], 0
        self._checker.end_picture()
        self._erasures.abandon()
        self._assembler.abandon()

    def _check_size(self, unit: bytes) -> None:
        if len(unit) > self._limits.max_unit_bytes:
            raise LimitError(f"a NAL unit is longer than max_unit_bytes ({self._limits.max_unit_bytes})")

    def _note_picture_without_slices(self) -> None:
        if self._timestamp not in (None, self._slice_timestamp, *self._without_slices):
            self._without_slices = [*self._without_slices[-self._limits.max_gap_frames :], self._timestamp]

    def _flush_erasures(self) -> None:
        if self._erasures.is_holding:
            self._pass_on(self._erasures.flush())

    def _pass_on(self, findings: list[Finding]) -> None:
        for finding in findings:
            if isinstance(finding, Received):
                self._take(finding)
            elif isinstance(finding, Restored):
                self._take_late(finding.unit, sent_after=finding.sent_after)
            elif isinstance(finding, Contradicted):
                self._assembler.contradict(finding.position)
            else:
                self._settle_parameter_sets()
                self._assembler.announce_picture(finding.lacks_units)
        if not self._erasures.is_holding:
            self._lost_while_holding = 0

    def _take(self, received: Received) -> None:
        if received.position == NOT_RECEIVED and not is_slice(received.unit):
            self._take_late(received.unit)
        elif self._sets.changes:
            self._hold_for_parameter_sets(received)
        else:
            self._add_slice(received)

    def _take_late(self, unit: bytes, sent_after: int | None = None, timestamp: int | None = None) -> None:
        """`sent_after` is known of a unit that was restored."""
        if is_parameter_set(unit):
            self._sets.restore(unit)
        elif is_slice(unit):
            piece = Slice(unit, self._sets.table, False, NOT_RECEIVED)
            piece.is_verified = piece.is_restored = sent_after is not None
            piece.sent_after, piece.timestamp = sent_after or 0, timestamp
            self._sequence.add_late_slice(piece)

    def _add_slice(self, received: Received) -> None:
        if self._checker.is_active:
            received = self._checker.check(received)
        piece = Slice(received.unit, self._sets.table, received.is_truncated, received.position)
        piece.is_verified, piece.fails_checksum = received.is_right is True, received.is_right is False
        piece.flipped_bits, piece.is_restored = received.flipped_bits, received.position == NOT_RECEIVED
        piece.has_tag, piece.is_unproven = (
            received.has_tag is True,
            received.has_tag is False or self._sets.lacks_change,
        )
        piece.is_unproven &= not piece.fails_checksum
        piece.awaits_tag = received.has_tag is None and self._erasures.expects_lists
        if piece.is_restored:
            self._note_picture_without_slices()
        self._assembler.add_slice(piece)
        if self._lost_while_holding != 0:
            # Held slices go on after the news of losses that came behind them, and must not use it up.
            self._assembler.note_losses(0, self._lost_while_holding)

    def _add_parameter_set(self, unit: bytes) -> None:
        if self._erasures.has_slices:
            self._flush_erasures()
        self._erasures.add_parameter_set(unit)
        if unit[0] & 31 == _SPS:
            self._checker.start_sequence()
            self._assembler.note_sps()
        self._sets.add(unit)

    def _read_sei(self, unit: bytes) -> None:
        for message in read_protection(unit):
            if isinstance(message, Marker):
                self._sets.confirm(message.parameter_set_crcs)
                self._is_checked |= self._sets.lacks_change
                self._assembler.announce_parity(message.parity)
            elif isinstance(message, Checksums):
                self._is_checked = True
                self._flush_erasures()
                self._pass_on(self._checker.add_message(message))
            else:
                self._is_checked = True
                self._sequence.expect_late_slices()
                self._pass_on(self._erasures.add_message(message))
        for other in sei.read_messages(unit):
            if other.payload_type == sei.RECOVERY_POINT:
                with suppress(InputError):
                    if (point := sei.read_recovery_point(other)).exact_match_flag:
                        self._assembler.announce_recovery(point.recovery_frame_cnt)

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
