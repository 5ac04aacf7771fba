"""The first stage: it sorts NAL units by type, and passes slices and hints down the line.

    router -> erasure decoder -> slice reader -> assembler

No stage calls an earlier one. A stage that holds slices lets them go before a hint about a later picture passes it.
"""

from contextlib import suppress

from h264ec._kernels.assemble.assembler import Assembler
from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.decode.coded_slice import Slice
from h264ec.decoder.loss_reports import LossReports
from h264ec.decoder.parameter_sets import ParameterSets
from h264ec.decoder.probe import SliceProbe
from h264ec.decoder.slice_reader import SliceReader
from h264ec.errors import InputError, LimitError
from h264ec.limits import Limits
from h264ec.protection.checksums import SliceChecker
from h264ec.protection.erasure_decoder import ErasureDecoder
from h264ec.protection.findings import Finding, Received
from h264ec.syntax import sei
from h264ec.syntax.nal import NalType
from h264ec.syntax.protection import Checksums, Marker, Pieces, read_protection
from h264ec.syntax.units import Run, is_parameter_set, is_slice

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
        self._losses = LossReports(limits.max_gap_frames)
        self._reader = SliceReader(self._sets, self._checker, self._losses, self._assembler, sequence, limits)
        self._slice_count = 0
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

    def has_parameter_sets(self) -> bool:
        return self._sets.has_both_kinds

    def push(self, unit: bytes, is_truncated: bool = False) -> None:
        if len(unit) > self._limits.max_unit_bytes:
            raise self._too_long()
        kind = unit[0] & 31
        # One flip in its header byte makes a slice look like a delimiter, but for its length.
        if kind in _SLICE_TYPES or (kind == _AUD and len(unit) > 2 * _AUD_BYTES):
            position, self._slice_count = self._slice_count, self._slice_count + 1
            if (losses := self._losses).timestamp is not None or losses.slice_timestamp is not None:
                losses.note_slice()
            if is_truncated or self._is_checked or self._sets.changes:
                received = Received(unit, is_truncated, position)
                self._pass_on(self._erasures.add_slice(received) if self._erasures.is_active else [received])
            else:
                # Nothing holds this slice back or checks it. In small pictures the short cut counts.
                if self._erasures.awaits_first_message:
                    self._erasures.note_unlisted(unit, position)
                self._assembler.add_slice(Slice(unit, self._sets.table, False, position))
            return
        if kind == _AUD and not (unit[0] & 0x80 or is_truncated):
            self._flush_erasures()
        if self._reader.held:
            self._reader.release()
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
        if len(unit) > self._limits.max_unit_bytes:
            raise self._too_long()
        if is_slice(unit) or is_parameter_set(unit):
            self._erasures.add_late_unit(unit)
            self._reader.take_late(unit, timestamp=timestamp)

    def push_runs(self, runs: tuple[Run, ...], end_picture: bool) -> None:
        """With `end_picture` they are all that is left of the picture's slices."""
        for run in runs:
            self._erasures.add_run(run, self._slice_count)
        if end_picture and self._assembler.trusts_markers:
            self._flush_erasures()

    def set_timestamp(self, timestamp: int | None) -> None:
        if timestamp != self._losses.timestamp:
            if self._assembler.set_timestamp(self._losses.timestamp):
                self._flush_erasures()
            self._reader.release()
            self._losses.timestamp = timestamp
            if self._assembler.set_timestamp(timestamp):
                self._checker.end_picture()

    def note_losses(self, pictures: int, packets: int | None, ends_picture: bool) -> None:
        if ends_picture:
            self._flush_erasures()
        if pictures or packets:
            self._reader.release()
        if self._erasures.is_holding and packets != 0:
            self._losses.note_packets_behind_held_slices(packets)
        self._assembler.note_losses(pictures and self._losses.uncounted(pictures), packets)

    def note_marker(self) -> None:
        if self._assembler.trusts_markers:
            self._flush_erasures()
        if not self._erasures.is_holding:
            self._reader.release()
            self._assembler.note_marker()

    def end_picture(self) -> None:
        self._flush_erasures()
        self._reader.release()
        self._checker.end_picture()
        self._assembler.end_picture()

    def expire(self, timestamp: int) -> None:
        self.end_picture()
        self._losses.note_picture_without_slices()
        self._assembler.expire(timestamp)

    def lose_picture(self) -> None:
        self.end_picture()
        self._assembler.lose_picture()

    def finish(self) -> None:
        self.end_picture()
        self._assembler.finish()

    def abandon(self) -> None:
        self._reader.abandon()
        self._checker.end_picture()
        self._erasures.abandon()
        self._assembler.abandon()

    def _too_long(self) -> LimitError:
        return LimitError(f"a NAL unit is longer than max_unit_bytes ({self._limits.max_unit_bytes})")

    def _flush_erasures(self) -> None:
        if self._erasures.is_holding:
            self._pass_on(self._erasures.flush())

    def _pass_on(self, findings: list[Finding]) -> None:
        for finding in findings:
            if isinstance(finding, Received) and finding.has_tag is None and self._erasures.expects_lists:
                finding = finding._replace(awaits_tag=True)
            self._reader.take(finding)
        if not self._erasures.is_holding:
            self._losses.behind_held_slices = 0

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
            elif isinstance(message, Pieces):
                self._erasures.pieces.add_message(message)
            else:
                self._is_checked = True
                self._sequence.expect_late_slices()
                self._pass_on(self._erasures.add_message(message, self._losses.timestamp))
        for other in sei.read_messages(unit):
            if other.payload_type == sei.RECOVERY_POINT:
                with suppress(InputError):
                    if (point := sei.read_recovery_point(other)).exact_match_flag:
                        self._assembler.announce_recovery(point.recovery_frame_cnt)
