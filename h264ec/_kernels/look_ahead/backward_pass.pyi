from typing import Protocol

import numpy as np
from numpy.typing import NDArray

class _Frame(Protocol):
    y: NDArray[np.uint8]
    u: NDArray[np.uint8]
    v: NDArray[np.uint8]
    @property
    def crop_origin(self) -> tuple[int, int]: ...

class BackwardPass:
    def __init__(self, like: _Frame, tuning: dict[str, float]) -> None: ...
    def measure(
        self, earlier: _Frame | None, last: _Frame, clean: _Frame, after: _Frame | None, exact: NDArray[np.float32]
    ) -> bool: ...
    def correct(self, result: _Frame, frame: _Frame, share: NDArray[np.float32]) -> None: ...
    def interpolate(
        self, frame: _Frame, before: _Frame, after: _Frame, position: float, weight: NDArray[np.float32]
    ) -> None: ...
