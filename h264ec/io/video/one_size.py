"""For outputs that hold one size, of a stream that may change its size."""

import warnings

from h264ec.frames.colour import resize
from h264ec.frames.frame import Frame


class OneSize:
    """Scales each frame to the size of the first, and warns once."""

    def __init__(self, output_name: str) -> None:
        self._output_name = output_name
        self._size: tuple[int, int] | None = None
        self._count = 0
        self._has_warned = False

    def fit(self, frame: Frame) -> Frame:
        width, height = self._size = self._size or (frame.width, frame.height)
        self._count += 1
        if (frame.width, frame.height) == self._size:
            return frame
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(
                f"the size changes from {width}x{height} to {frame.width}x{frame.height} at frame {self._count - 1}, "
                f"but {self._output_name} holds one size, so such frames are scaled to {width}x{height}; "
                "write .yuv or .png to keep each frame exact",
                stacklevel=3,
            )
        return resize(frame, width, height)
