"""The stage that reads each slice's header with the parameter sets in force, and hands it to the assembler."""

from h264ec._kernels.assemble.assembler import Assembler
from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.decoder.loss_reports import LossReports
from h264ec.decoder.parameter_sets import ParameterSets, Score
from h264ec.errors import LimitError
from h264ec.limits import Limits
from h264ec.protection.checksums import SliceChecker
from h264ec.protection.findings import NOT_RECEIVED, Contradicted, Finding, Received, Restored
from h264ec.syntax.units import is_parameter_set, is_slice


class SliceReader:
    """After a parameter set has changed, it holds one picture's slices at most, which show whether to believe that."""

    def __init__(
        self,
        sets: ParameterSets,
        checker: SliceChecker,
        losses: LossReports,
        assembler: Assembler,
        sequence: SequenceDecoder,
        limits: Limits,
    ) -> None:
        self._sets, self._checker, self._losses, self._limits = sets, checker, losses, limits
        self._assembler, self._sequence = assembler, sequence
        self.held: list[tuple[Slice, Received]] = []
        self._held_bytes = 0

    def take(self, finding: Finding) -> None:
        if isinstance(finding, Restored):
            self.take_late(finding.unit, sent_after=finding.sent_after)
        elif isinstance(finding, Contradicted):
            self._assembler.contradict(finding.position)
        elif not isinstance(finding, Received):
            self.release()
            self._assembler.announce_picture(finding.lacks_units)
        elif finding.position == NOT_RECEIVED and not is_slice(finding.unit):
            self.take_late(finding.unit)
        elif self._sets.changes:
            self._hold(finding)
        else:
            self._pass_on(finding)

    def take_late(self, unit: bytes, sent_after: int | None = None, timestamp: int | None = None) -> None:
        """`sent_after` is known of a unit that was restored."""
        if is_parameter_set(unit):
            self._sets.restore(unit)
        elif is_slice(unit):
            piece = Slice(unit, self._sets.table, False, NOT_RECEIVED)
            piece.is_verified = piece.is_restored = sent_after is not None
            piece.sent_after, piece.timestamp = sent_after or 0, timestamp
            self._sequence.add_late_slice(piece)

    def release(self) -> None:
        """Settles the parameter sets by the slices that are held, and lets those go on."""
        held, self.held, self._held_bytes = self.held, [], 0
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
            self._pass_on(received)

    def abandon(self) -> None:
        self.held, self._held_bytes = [], 0

    def _hold(self, received: Received) -> None:
        """Keeps a run of slices with rising addresses, which needs no parameter set to find."""
        piece = Slice(received.unit, ParameterTable({}, {}, self._limits), received.is_truncated)
        last = self.held[-1][0] if self.held else None
        if last and (piece.first_mb <= last.first_mb or piece.is_idr != last.is_idr):
            self.release()
            if not self._sets.changes:
                self._pass_on(received)
                return
        self.held.append((piece, received))
        self._held_bytes += len(received.unit)
        is_full = self._held_bytes > self._limits.max_unit_bytes or len(self.held) > self._limits.max_slices
        if is_full or not self._sets.may_be_damaged:
            self.release()

    def _pass_on(self, received: Received) -> None:
        if self._checker.is_active:
            received = self._checker.check(received)
        piece = Slice(received.unit, self._sets.table, received.is_truncated, received.position)
        piece.is_verified, piece.fails_checksum = received.is_right is True, received.is_right is False
        piece.flipped_bits, piece.is_restored = received.flipped_bits, received.position == NOT_RECEIVED
        piece.has_tag, piece.awaits_tag = received.has_tag is True, received.awaits_tag
        piece.is_unproven = (received.has_tag is False or self._sets.lacks_change) and not piece.fails_checksum
        if piece.is_restored:
            self._losses.note_picture_without_slices()
        self._assembler.add_slice(piece)
        if self._losses.behind_held_slices != 0:
            self._assembler.note_losses(0, self._losses.behind_held_slices)
