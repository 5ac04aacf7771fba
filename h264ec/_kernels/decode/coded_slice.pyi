from typing import Any

from h264ec._kernels.decode.parameters import ParameterTable

class Slice:
    unit: bytes
    is_truncated: bool
    index: int
    is_verified: bool
    fails_checksum: bool
    is_restored: bool
    is_unproven: bool
    awaits_tag: bool
    has_tag: bool
    sent_after: int
    timestamp: int | None
    flipped_bits: tuple[int, ...]
    def __init__(self, unit: bytes, table: ParameterTable, is_truncated: bool = False, index: int = 0) -> None: ...
    @property
    def first_mb(self) -> int: ...
    @property
    def is_readable(self) -> bool: ...
    @property
    def frame_num(self) -> int: ...
    @property
    def idr_pic_id(self) -> int | None: ...
    @property
    def redundant_pic_cnt(self) -> int: ...
    @property
    def is_idr(self) -> bool: ...
    @property
    def unsupported_tool(self) -> str | None: ...
    def starts_new_picture(self, previous: Slice) -> bool: ...
    def header_fields(self) -> dict[str, Any] | None: ...
