"""Reading slices on trial, for the stages that know only bytes."""

from contextlib import suppress

from h264ec._kernels.assemble.sequence import SequenceDecoder
from h264ec._kernels.decode.coded_slice import Slice
from h264ec.decoder.parameter_sets import ParameterSets
from h264ec.errors import LimitError


class SliceProbe:
    def __init__(self, sequence: SequenceDecoder, sets: ParameterSets) -> None:
        self._sequence, self._sets = sequence, sets

    @property
    def has_parameter_sets(self) -> bool:
        return self._sets.has_both_kinds

    def header(self, unit: bytes) -> Slice | None:
        with suppress(LimitError):
            piece = Slice(unit, self._sets.table)
            return piece if piece.is_readable else None
        return None

    def parses(self, unit: bytes) -> bool:
        with suppress(LimitError):
            return any(self._sequence.score_slices([Slice(unit, table)])[0] for table in self._sets.tables())
        return False
