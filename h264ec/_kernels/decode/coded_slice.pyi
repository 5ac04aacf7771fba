from typing import Any

from h264ec._kernels.decode.parameters import ParameterTable

class Slice:
    unit: bytes
    is_truncated: bool
    index: int
    is_verified: bool
    fails_checksum: bool
    flipped_bits: tuple[int, ...]
    def __init__(self, unit: bytes, table: ParameterTable, is_truncated: bool = False) -> None: ...
    @property
    def first_mb(self) -> int: ...
    @property
    def picture_number(self) -> int | None: ...
    @property
    def is_idr(self) -> bool: ...
    @property
    def unsupported_tool(self) -> str | None: ...
    def header_fields(self) -> dict[str, Any] | None: ...
