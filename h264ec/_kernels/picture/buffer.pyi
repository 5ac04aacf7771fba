from typing import Any

import numpy as np
from numpy.typing import NDArray

def record_dtype() -> np.dtype[np.void]: ...

class PicturePool:
    width_mbs: int
    height_mbs: int
    def __init__(self, width_mbs: int, height_mbs: int) -> None: ...

class PictureBuffer:
    format: Any
    timestamp: int | None
    syntax: Any
    detections: list[tuple[Any, ...]]
    crop_left: int
    crop_top: int
    frame_num: int
    healed_slices: int
    causes: int
    poc: int
    decode_index: int
    coded_bytes: int
    is_idr: bool
    is_intact: bool
    is_writable: bool
    def __init__(self, pool: PicturePool) -> None: ...
    def planes(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.uint8]]: ...
    def cropped_planes(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.uint8]]: ...
    def b_records(self) -> NDArray[np.void]: ...
    def records(self) -> NDArray[np.void]: ...
