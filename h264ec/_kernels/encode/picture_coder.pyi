from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from h264ec._kernels.encode.slices import Slice
from h264ec._kernels.picture.buffer import PictureBuffer

class _Role(Protocol):
    is_idr: bool
    layer: int
    ages: tuple[int, ...]
    intra_columns: range
    clean_widths: tuple[int, ...]
    @property
    def is_referenced(self) -> bool: ...

class _HeaderValues(Protocol):
    @property
    def frame_num(self) -> int: ...
    @property
    def idr_pic_id(self) -> int: ...
    @property
    def pic_order_cnt_lsb(self) -> int: ...
    @property
    def delta_pic_order_cnt(self) -> int: ...

class PictureCoder:
    count_position: int
    def __init__(self, format: object, width: int, height: int, *, stored_pictures: int, threads: int) -> None: ...
    def set_effort(self, effort: dict[str, int]) -> None: ...
    def set_syntax(
        self,
        *,
        pic_parameter_set_id: int,
        frame_num_bits: int,
        pic_order_cnt_lsb_bits: int,
        has_delta_pic_order_cnt: bool,
        has_redundant_pic_cnt: bool,
        default_reference_count: int,
        pic_init_qp: int,
        change_cycle_bits: int,
        chroma_qp_offset: int,
        constrained_intra: bool,
        is_cabac: bool,
    ) -> None: ...
    def set_limits(
        self, *, slice_mbs: int, slice_bytes: int, parity: int, max_vertical_mv: int, max_mvs_per_2mb: int
    ) -> None: ...
    def hide(self, bits: bytes) -> None: ...
    def bits_hidden(self) -> int: ...
    def add_reference(self, planes: tuple[NDArray[np.uint8], ...], frame_num: int) -> None: ...
    def begin(
        self,
        planes: tuple[NDArray[np.uint8], ...],
        role: _Role,
        values: _HeaderValues,
        group_map: bytes | None,
        change_cycle: int,
        keeps_unfiltered: bool,
    ) -> None: ...
    def code(self, qp: int, weight: float, skip: bool) -> list[Slice]: ...
    def copies_from(self, qp: int, age: int) -> list[list[Slice]]: ...
    def intra_share(self) -> float: ...
    def further_reference_share(self) -> float: ...
    def luma_mse(self) -> float: ...
    def commit(self) -> PictureBuffer: ...
