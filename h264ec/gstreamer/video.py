"""Raw video between GStreamer's caps and buffers, and our formats and planes."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from h264ec.common.validation import INT32_MAX
from h264ec.frames.frame import Frame, Plane
from h264ec.gstreamer.bindings import Gst, GstVideo
from h264ec.syntax.video_format import VideoFormat

VIDEO_META = GstVideo.video_meta_api_get_type()
_CHROMA_SITES = ("mpeg2", "jpeg", "cosited")  # By chroma_sample_loc_type.


def ratio_in(caps: Gst.Caps, name: str) -> Fraction | None:
    is_there, numerator, denominator = caps.get_structure(0).get_fraction(name)
    return Fraction(numerator, denominator) if is_there and numerator else None


def format_of(caps: Gst.Caps) -> VideoFormat:
    info, site = GstVideo.VideoInfo.new_from_caps(caps), caps.get_structure(0).get_string("chroma-site")
    colour = info.colorimetry
    return VideoFormat(
        info.width,
        info.height,
        ratio_in(caps, "framerate"),
        ratio_in(caps, "pixel-aspect-ratio"),
        colour.range == 1,  # GST_VIDEO_COLOR_RANGE_0_255
        GstVideo.video_color_primaries_to_iso(colour.primaries),
        GstVideo.video_transfer_function_to_iso(colour.transfer),
        GstVideo.video_color_matrix_to_iso(colour.matrix),
        _CHROMA_SITES.index(site) if site in _CHROMA_SITES else 0,
    )


def caps_of(media: str, format: VideoFormat) -> Gst.Caps:
    """`media` is the start of the caps' text."""
    colour = GstVideo.VideoColorimetry()
    colour.range = GstVideo.VideoColorRange(1 if format.full_range else 2)
    colour.primaries = GstVideo.video_color_primaries_from_iso(format.colour_primaries)
    colour.transfer = GstVideo.video_transfer_function_from_iso(format.transfer_characteristics)
    colour.matrix = GstVideo.video_color_matrix_from_iso(format.matrix_coefficients)
    fields = [media, f"width={format.width}", f"height={format.height}", "interlace-mode=progressive"]
    fields += [f"framerate={_ratio(format.fps, '0/1')}", f"pixel-aspect-ratio={_ratio(format.sample_aspect, '1/1')}"]
    if format.full_range and not colour.matrix:
        colour.matrix = GstVideo.VideoColorMatrix.BT601  # Without a matrix, GStreamer would ignore the range.
    if colour.matrix:
        fields.append(f"colorimetry=(string){colour.to_string()}")
    if format.chroma_location < len(_CHROMA_SITES):
        fields.append(f"chroma-site={_CHROMA_SITES[format.chroma_location]}")
    return Gst.Caps(", ".join(fields))


def _ratio(ratio: Fraction | None, otherwise: str) -> str:
    if not ratio or not 1 / INT32_MAX < ratio < INT32_MAX:
        return otherwise
    ratio = ratio.limit_denominator(INT32_MAX // math.ceil(ratio))
    return f"{ratio.numerator}/{ratio.denominator}"


class Layout:
    """Where the planes of I420 or NV12 lie in a buffer."""

    def __init__(self, caps: Gst.Caps) -> None:
        info = GstVideo.VideoInfo.new_from_caps(caps)
        self.size: int = info.size
        self._width, self._height, self._offsets, self._strides = info.width, info.height, info.offset, info.stride
        self._is_interleaved = info.finfo.format == GstVideo.VideoFormat.NV12

    def planes(self, data: Any, meta: GstVideo.VideoMeta | None = None) -> tuple[Plane, Plane, Plane]:
        """Views of a mapped buffer. Its `meta` may give the rows another place."""
        offsets: Sequence[int] = meta.offset if meta else self._offsets
        strides: Sequence[int] = meta.stride if meta else self._strides
        rows, columns = self._height // 2, self._width // 2

        def view(plane: int, rows: int, columns: int) -> Plane:
            return np.ndarray((rows, columns), np.uint8, data, offsets[plane], (strides[plane], 1))

        y = view(0, self._height, self._width)
        if self._is_interleaved:
            both = view(1, rows, 2 * columns)
            return y, both[:, ::2], both[:, 1::2]
        return y, view(1, rows, columns), view(2, rows, columns)

    def filled(self, frame: Frame) -> Gst.Buffer:
        buffer = Gst.Buffer.new_allocate(None, self.size, None)
        with buffer.map(Gst.MapFlags.WRITE) as mapped:
            y, u, v = self.planes(mapped.data)
            y[:], u[:], v[:] = frame.y, frame.u, frame.v
        return buffer
