"""Slice headers (7.3.3), as the decoder's own parser reads them."""

from typing import Any

from h264ec._kernels.decode.coded_slice import Slice
from h264ec._kernels.decode.parameters import ParameterTable
from h264ec.errors import InputError, UnsupportedError
from h264ec.limits import Limits
from h264ec.syntax.pps import Pps
from h264ec.syntax.sps import Sps


def read_slice_header(unit: bytes, sps_by_id: dict[int, Sps], pps_by_id: dict[int, Pps]) -> dict[str, Any]:
    """The header's values by name. slice_type is 0 for P and 2 for I."""
    piece = Slice(unit, ParameterTable(sps_by_id, pps_by_id, Limits()))
    if piece.unsupported_tool:
        raise UnsupportedError(piece.unsupported_tool)
    if (fields := piece.header_fields()) is None:
        raise InputError("invalid slice header: a value is out of range, or its parameter sets are missing")
    return fields
