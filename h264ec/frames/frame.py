"""Frames, and the per-macroblock maps that come with decoded ones."""

from __future__ import annotations

import io
from enum import IntEnum, IntFlag
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from h264ec._kernels.picture.detached import DetachedPicture
from h264ec._kernels.picture.vector_parities import vector_parities
from h264ec.common.validation import whole_number
from h264ec.errors import InputError, OptionError
from h264ec.frames.pixel_formats import Plane as Plane
from h264ec.frames.pixel_formats import from_array, to_array
from h264ec.syntax.video_format import VideoFormat

if TYPE_CHECKING:
    from PIL.Image import Image

    from h264ec._kernels.picture.buffer import PictureBuffer

_TOOL_TRANSFORM_8X8 = 1  # as in _kernels/macroblock.h


class Status(IntEnum):
    """Where a macroblock's samples came from."""

    INTACT = 0
    REPAIRED = 1
    """Bits were flipped back. Only `Reason.CHECKSUM` proves the repair right."""
    REDUNDANT = 2
    CONCEALED = 3
    RESTORED = 4
    """Exact: the erasure code gave back the slice, and its CRC proves it."""


class Reason(IntEnum):
    """Why a macroblock is not intact."""

    NONE = 0
    LOST_SLICE = 1
    LOST_PICTURE = 2
    SYNTAX = 3
    """An invalid code, or a value out of range."""
    UNAVAILABLE = 4
    """Prediction from a neighbour or a reference picture that does not exist."""
    SLICE_END = 5
    """The slice's data ended too early, too late or inside another slice."""
    HEADER = 6
    PARITY = 7
    CHECKSUM = 8
    ERASED = 9
    """The caller's erasure mask."""
    DAMAGED_REFERENCE = 10
    """The primary slice arrived, but a redundant one has sounder references."""


class MbType(IntEnum):
    """How a macroblock was predicted."""

    NONE = 0
    """Concealed: the coded type is unknown."""
    I_4X4 = 1
    I_16X16 = 2
    I_PCM = 3
    P_SKIP = 4
    P_16X16 = 5
    P_16X8 = 6
    P_8X16 = 7
    P_8X8 = 8
    I_8X8 = 9
    B_SKIP = 10
    B_DIRECT = 11
    B_16X16 = 12
    B_16X8 = 13
    B_8X16 = 14
    B_8X8 = 15


class Damage(IntEnum):
    """Whether a macroblock may differ from what the sender coded."""

    NONE = 0
    DIRECT = 1
    """Concealed, taken from a redundant slice, repaired without proof, or from a slice that may not be the one sent."""
    INHERITED = 2
    """Received intact, but predicted from or filtered with damaged samples."""


class Cause(IntFlag):
    """Why a frame may be wrong. They pass from a picture to those that have it as a reference."""

    LOST_SLICE = 1
    """Or part of one, or the caller's erasure mask."""
    LOST_PICTURE = 2
    BIT_ERRORS = 4
    REDUNDANT_SLICE = 8
    MISSING_REFERENCE = 16
    """As after joining a stream between its key frames."""
    UNCOUNTED_LOSS = 32
    """More is missing than frame_num shows, so the references may not be the sender's."""
    UNPROVEN_SLICE = 64
    """A slice lacks the tag or checksum sent for it, came out of order, or lacks its parameter sets."""


def cause_names(causes: Cause) -> list[str]:
    return [str(cause.name).lower() for cause in causes]


class DamageMap(np.ndarray[Any, np.dtype[np.uint8]]):
    """An array of `Damage` values that is true when any is set, so `if frame.damaged:` works."""

    def __bool__(self) -> bool:
        return bool(np.asarray(self).any())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if array.ndim == 0 else np.asarray(array)


class Detection(NamedTuple):
    """One damaged slice, as the decoder found it."""

    slice_index: int
    """Position among the slices received, from 0 at the start of the stream."""
    reason: Reason
    first_mb: int | None
    """The slice's first macroblock; None when its header is unreadable."""
    detected_mb: int | None
    """Where a check fired."""
    located_mb: int | None
    """Where the damage is thought to start."""
    flipped_bits: tuple[int, ...] = ()
    """The repair, if any: bit positions in the NAL unit as received, from 0 at its header byte."""
    proven: bool = False
    """Whether a checksum confirms the repair."""


class TraceEntry(NamedTuple):
    """One syntax element. Positions count bits of the unescaped NAL unit from its header byte.

    Under CABAC, an element's bits are those that left the arithmetic decoder's window while it was read: often none.
    """

    name: str
    position: int
    length: int
    value: int


class Frame:
    """A picture as three 8-bit 4:2:0 planes."""

    __slots__ = ("format", "u", "v", "y")

    def __init__(self, y: Plane, u: Plane, v: Plane, format: VideoFormat | None = None) -> None:
        self.y, self.u, self.v = y, u, v
        if not isinstance(format, VideoFormat | None):
            raise OptionError(f"format must be a VideoFormat, not {type(format).__name__}")
        if format is None and getattr(y, "ndim", 0) < 2:
            raise InputError(f"plane y must be a 2-D uint8 array, not {type(y).__name__}")
        self.format = format or VideoFormat(y.shape[1], y.shape[0])

    @property
    def width(self) -> int:
        return self.format.width

    @property
    def height(self) -> int:
        return self.format.height

    def to_bytes(self) -> bytes:
        """The frame as raw I420."""
        return b"".join(plane.tobytes() for plane in checked_planes(self))

    def to_ndarray(self, format: str = "yuv420p") -> NDArray[np.uint8]:
        """A new array in one of PyAV's formats: "yuv420p" (OpenCV's I420), "gray", "rgb24" or "bgr24"."""
        return to_array(checked_planes(self), self.format, format)

    @staticmethod
    def from_ndarray(array: NDArray[np.uint8], format: str | None = None) -> Frame:
        """The reverse of `to_ndarray`, in BT.601 with limited range. By default an array is RGB or grey."""
        return Frame(*from_array(np.asarray(array), None, format))

    def to_image(self) -> Image:
        """The frame as a Pillow image, in RGB."""
        from PIL.Image import fromarray  # Slow to load, and most programs do without it.

        return fromarray(self.to_ndarray("rgb24"))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.width}x{self.height}>"

    def _repr_png_(self) -> bytes:
        """What a notebook shows."""
        file = io.BytesIO()
        self.to_image().save(file, "PNG")
        return file.getvalue()


class DecodedFrame(Frame):
    """A frame from the decoder. Its planes are read-only views, valid for as long as they are held.

    Maps cover the coded picture, before cropping: `rows` x `columns` macroblocks.
    """

    __slots__ = ("_picture", "index")

    def __init__(self, picture: PictureBuffer, index: int) -> None:
        self.y, self.u, self.v = picture.cropped_planes()
        self.format = picture.format
        self.index = index
        self._picture = picture

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        """For `pickle` and `copy.deepcopy`, which cannot take the decoder's memory."""
        return None, self._attributes() | {"_picture": DetachedPicture(self._picture)}

    def __copy__(self) -> DecodedFrame:
        other = object.__new__(type(self))
        for name, value in self._attributes().items():
            setattr(other, name, value)
        return other

    @property
    def crop_origin(self) -> tuple[int, int]:
        """The (x, y) of the frame's first sample in the coded picture, which the maps cover."""
        return self._picture.crop_left, self._picture.crop_top

    @property
    def is_idr(self) -> bool:
        return self._picture.is_idr

    @property
    def frame_num(self) -> int:
        return self._picture.frame_num

    @property
    def poc(self) -> int:
        return self._picture.poc

    @property
    def decode_index(self) -> int:
        """Position in decoding order; `index` is the position in output order."""
        return self._picture.decode_index

    @property
    def timestamp(self) -> int | None:
        """The timestamp that came with the picture's units, if any."""
        return self._picture.timestamp

    @property
    def coded_bytes(self) -> int:
        """Size of the slices received for this picture."""
        return self._picture.coded_bytes

    @property
    def detections(self) -> list[Detection]:
        return [Detection(index, Reason(reason), *rest) for index, reason, *rest in self._picture.detections]

    @property
    def healed_slices(self) -> int:
        """Slices of earlier pictures that came late, and with which this one's references were decoded again."""
        return self._picture.healed_slices

    @property
    def is_intact(self) -> bool:
        """Whether every macroblock's status is `Status.INTACT`. Much quicker than reading `status`."""
        return self._picture.is_intact

    @property
    def status(self) -> NDArray[np.uint8]:
        """`Status` values, (rows, columns)."""
        return self._field("status")

    @property
    def reason(self) -> NDArray[np.uint8]:
        """`Reason` values, (rows, columns)."""
        return self._field("reason")

    @property
    def damaged(self) -> DamageMap:
        """`Damage` values, (rows, columns)."""
        return self._field("damage").view(DamageMap)

    @property
    def causes(self) -> Cause:
        """Why the frame may be wrong; false exactly when `damaged` is, and much quicker to read."""
        return Cause(self._picture.causes)

    @property
    def mb_type(self) -> NDArray[np.uint8]:
        """`MbType` values, (rows, columns)."""
        return self._field("type")

    @property
    def transform_size(self) -> NDArray[np.uint8]:
        """The side of the luma transform blocks, 8 with transform_size_8x8_flag and otherwise 4, (rows, columns)."""
        return np.where(self._field("tools") & _TOOL_TRANSFORM_8X8, 8, 4).astype(np.uint8)

    @property
    def qp(self) -> NDArray[np.uint8]:
        """Luma QP, (rows, columns)."""
        return self._field("qp")

    @property
    def bits(self) -> NDArray[np.uint16]:
        """Bits of each macroblock with the skip run before it, (rows, columns)."""
        return self._field("bits")

    @property
    def slice_map(self) -> NDArray[np.uint32]:
        """Each macroblock's slice, from 1 in the order received for this picture; 0 where concealed."""
        return self._field("slice")

    @property
    def reference(self) -> NDArray[np.int8]:
        """ref_idx_l0 of each 8x8 block, -1 where intra or where only list 1 is used, (2 rows, 2 columns)."""
        return _tile(self._references(0, self._field("ref")), 2)

    @property
    def reference_l1(self) -> NDArray[np.int8]:
        """The same for ref_idx_l1, which only B slices use."""
        return _tile(self._references(1, np.int8(-1)), 2)

    @property
    def motion(self) -> NDArray[np.int16]:
        """List 0's (x, y) vector of each 4x4 block in quarter samples, zero where none, (4 rows, 4 columns, 2)."""
        return _vectors_where_used(self._field("mv"), self.reference)

    @property
    def motion_l1(self) -> NDArray[np.int16]:
        """The same for list 1."""
        return _vectors_where_used(self._picture.b_records()["mv"], self.reference_l1)

    @property
    def vector_parities(self) -> NDArray[np.int8]:
        """The parity of the sum of each macroblock's vector differences, -1 where it has none, (rows, columns)."""
        records = self._picture.records()
        return np.frombuffer(vector_parities(records), np.int8).reshape(records.shape)

    @property
    def residuals(self) -> NDArray[np.int16]:
        """Quantised levels, (rows, columns, 24, 4, 4): 16 luma, 4 Cb and 4 Cr blocks, each set in raster order.

        A DC level coded apart (Intra 16x16, chroma) stands at [0, 0] of the block with its place in the DC matrix.
        The matrix of an 8x8 transform block lies over the four blocks of its quadrant.
        """
        levels = self._syntax().levels()
        return np.frombuffer(levels, np.int16).reshape(*self._picture.records().shape, 24, 4, 4)

    def trace(self, address: int) -> list[TraceEntry]:
        """The syntax elements of the macroblock at a raster address; empty when it was concealed."""
        count = self._picture.records().size
        if not 0 <= whole_number("address", address, allow_bool=True) < count:
            raise OptionError(f"macroblock {address} is outside the picture, which has {count}")
        return [TraceEntry(*entry) for entry in self._syntax().trace(address)]

    def _attributes(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*Frame.__slots__, *DecodedFrame.__slots__)}

    def _syntax(self) -> Any:
        if self._picture.syntax is None:
            raise OptionError("residuals and traces need a decoder made with keep_syntax=True or parse_only=True")
        return self._picture.syntax

    def _references(self, which: int, elsewhere: NDArray[np.int8] | np.int8) -> NDArray[np.int8]:
        is_b_type = (self._field("type") >= MbType.B_SKIP)[..., np.newaxis]
        if not which and not is_b_type.any():
            return np.asarray(elsewhere)
        return np.where(is_b_type, self._picture.b_records()["ref"][..., which, :], elsewhere)

    def _field(self, name: str) -> NDArray[Any]:
        return self._picture.records()[name].copy()


def checked_planes(frame: Frame) -> tuple[Plane, Plane, Plane]:
    """As `uint8`. Wider integers are taken if they fit, and floats are not, whose scale may be 0 to 1."""
    y, u, v = (_checked_plane(name, getattr(frame, name)) for name in "yuv")
    return y, u, v


def _checked_plane(name: str, plane: object) -> Plane:
    if not isinstance(plane, np.ndarray):
        raise InputError(f"plane {name} must be a NumPy array, not {type(plane).__name__}")
    if plane.dtype == np.uint8:
        return plane
    if plane.dtype.kind not in "iu" or not np.array_equal(samples := plane.astype(np.uint8), plane):
        raise InputError(f"plane {name} must hold uint8 samples, not {plane.dtype}; round and clip them to 0..255")
    return samples


def _vectors_where_used(vectors: NDArray[np.int16], references: NDArray[np.int8]) -> NDArray[np.int16]:
    tiled = _tile(vectors, 4).copy()
    tiled[(references < 0).repeat(2, 0).repeat(2, 1)] = 0
    return tiled


def _tile(blocks: NDArray[Any], side: int) -> NDArray[Any]:
    """Spread each macroblock's side x side blocks over a picture-wide grid."""
    rows, columns, _, *rest = blocks.shape
    return blocks.reshape(rows, columns, side, side, *rest).swapaxes(1, 2).reshape(rows * side, columns * side, *rest)
