"""Slice headers (7.3.3), read with the parameter sets that came before them."""

from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.errors import InputError, UnsupportedError
from h264ec.limits import Limits
from h264ec.syntax.nal import NalType
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps
from h264ec.syntax.units import unit_type


class HeaderReader:
    """Unlike the decoder, it takes each parameter set at its word.

    With `any_profile`, it reads the whole of an SPS whose samples the decoder lacks.
    """

    def __init__(self, any_profile: bool = False) -> None:
        self._any_profile = any_profile
        self._sps_by_id: dict[int, Sps] = {}
        self._pps_by_id: dict[int, Pps] = {}
        self._units: dict[tuple[NalType, int], bytes] = {}
        self._table: ParameterTable | None = None

    @property
    def table(self) -> ParameterTable:
        self._table = self._table or ParameterTable(self._sps_by_id, self._pps_by_id, Limits())
        return self._table

    def read_sps(self, unit: bytes) -> Sps:
        sps = Sps.parse(unit, whole=self._any_profile)
        self._sps_by_id[sps.seq_parameter_set_id], self._table = sps, None
        self._units[NalType.SPS, sps.seq_parameter_set_id] = unit
        return sps

    def read_pps(self, unit: bytes) -> Pps:
        pps = Pps.parse(unit)
        self._pps_by_id[pps.pic_parameter_set_id], self._table = pps, None
        self._units[NalType.PPS, pps.pic_parameter_set_id] = unit
        return pps

    def take_parameter_set(self, unit: bytes) -> Sps | Pps | None:
        """A set that is already in force is passed over, as is any other unit."""
        if unit in self._units.values():
            return None
        if unit_type(unit) == NalType.SPS:
            return self.read_sps(unit)
        return self.read_pps(unit) if unit_type(unit) == NalType.PPS else None

    def read_slice(self, unit: bytes) -> Slice:
        """A slice whose header the decoder can read. Any other raises `InputError`."""
        piece = Slice(unit, self.table)
        if piece.unsupported_tool:
            raise UnsupportedError(piece.unsupported_tool)
        if not piece.is_readable:
            raise InputError("invalid slice header: a value is out of range, or its parameter sets are missing")
        return piece
