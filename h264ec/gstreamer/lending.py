"""Buffers that hold the decoder's own memory. PyGObject can only copy, which costs a fifth of decoding."""

import ctypes
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from h264ec.frames.frame import DecodedFrame
from h264ec.gstreamer.bindings import Gst, GstVideo

_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_size_t
_READONLY, _NO_FLAGS, _I420 = int(Gst.MemoryFlags.READONLY), 0, int(GstVideo.VideoFormat.I420)
_Offsets, _Strides = _SIZE * GstVideo.VIDEO_MAX_PLANES, ctypes.c_int * GstVideo.VIDEO_MAX_PLANES


class Lender:
    def __init__(self) -> None:
        """Raises OSError where the library has another name."""
        library = ctypes.CDLL("libgstvideo-1.0.so.0")
        self._wrap, self._append = library.gst_memory_new_wrapped, library.gst_buffer_append_memory
        self._describe = library.gst_buffer_add_video_meta_full
        self._wrap.argtypes, self._wrap.restype = [ctypes.c_int, _POINTER, *[_SIZE] * 3, _POINTER, _POINTER], _POINTER
        self._append.argtypes = [_POINTER, _POINTER]
        self._describe.argtypes = [_POINTER, *[ctypes.c_int] * 5, _Offsets, _Strides]
        # GStreamer may free a buffer on any thread and under any lock, so it must not call Python. It only counts.
        self._count = ctypes.cast(library.g_atomic_int_inc, _POINTER)
        self._loans: list[tuple[ctypes.c_int, DecodedFrame]] = []
        self._meta: tuple[object, tuple[Any, ...]] = None, ()  # For pictures of the last shape.
        self._lock = threading.Lock()
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self))  # A buffer may outlive its element, and the interpreter.

    def lend(self, frame: DecodedFrame) -> Gst.Buffer | None:
        """With a video meta. None if the planes are not the decoder's."""
        if (picture := frame.y.base) is None or isinstance(picture, np.ndarray):
            return None
        self.collect((is_back := ctypes.c_int(), frame))
        start, size = _address(whole := np.frombuffer(picture, np.uint8)), whole.size
        shape, meta = (size, frame.y.shape, frame.y.strides, frame.crop_origin), self._meta
        if meta[0] != shape:
            meta = self._meta = shape, _meta_of(frame, start)
        address = hash(buffer := Gst.Buffer.new())  # PyGObject's hash is the C pointer.
        self._append(address, self._wrap(_READONLY, start, size, 0, size, ctypes.addressof(is_back), self._count))
        self._describe(address, *meta[1])
        return buffer

    def collect(self, *new: tuple[ctypes.c_int, DecodedFrame]) -> None:
        """Lets go of the frames that have come back."""
        with self._lock:
            self._loans = [*(loan for loan in self._loans if not loan[0].value), *new]


def _meta_of(frame: DecodedFrame, start: int) -> tuple[Any, ...]:
    planes = frame.y, frame.u, frame.v
    offsets, strides = _Offsets(*(_address(p) - start for p in planes)), _Strides(*(p.strides[0] for p in planes))
    return _NO_FLAGS, _I420, frame.width, frame.height, len(planes), offsets, strides


def _address(array: NDArray[np.uint8]) -> int:
    return int(array.__array_interface__["data"][0])


try:
    LENDER: Lender | None = Lender()
except OSError:
    LENDER = None
