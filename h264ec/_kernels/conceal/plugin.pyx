"""Concealment by a user's function. It gets copies, so it can keep or change them and harm nothing."""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int16_t, uint8_t
from libc.string cimport memcpy, memset

from h264ec._kernels.conceal.canvas cimport MISSING, Canvas, has_motion, record_at, state_at
from h264ec._kernels.core cimport Macroblock, Picture

import numpy as np

from h264ec.concealment import Context
from h264ec.errors import InputError


cdef int call_function(object function, Canvas *canvas) except -1:
    cdef int plane
    cdef bytes samples
    for plane in range(3):
        write_holes(canvas, plane, NULL)
    planes = checked_planes(function(make_context(canvas)), canvas.picture.width_mbs, canvas.picture.height_mbs)
    for plane in range(3):
        samples = planes[plane]
        write_holes(canvas, plane, samples)
    return 0


cdef list checked_planes(object result, int width_mbs, int height_mbs):
    if not isinstance(result, (tuple, list)) or len(result) != 3:
        raise InputError(f"the concealment function must return the planes (y, u, v), not {type(result).__name__}"
                         + (f" of length {len(result)}" if isinstance(result, (tuple, list)) else ""))
    planes = []
    for name, size, plane in zip("yuv", (16, 8, 8), result):
        shape = (size * height_mbs, size * width_mbs)
        if not isinstance(plane, np.ndarray) or plane.dtype != np.uint8 or plane.shape != shape:
            found = f"{plane.dtype} of shape {plane.shape}" if isinstance(plane, np.ndarray) else type(plane).__name__
            raise InputError(f"the concealment function must return {name} as uint8 of shape {shape}, not {found}")
        planes.append(np.asarray(plane).tobytes())
    return planes


cdef void write_holes(Canvas *canvas, int plane, const uint8_t *source) noexcept:
    """Fills the lost macroblocks from a packed plane, or with grey when it is NULL."""
    cdef Picture *picture = canvas.picture
    cdef ptrdiff_t size = 8 if plane else 16, stride = picture.chroma_stride if plane else picture.luma_stride
    cdef ptrdiff_t mb_x, y
    cdef uint8_t *row
    for y in range(size * picture.height_mbs):
        for mb_x in range(picture.width_mbs):
            if state_at(canvas, mb_x, y // size)[0] != MISSING:
                continue
            row = picture.plane[plane] + y * stride + size * mb_x
            if source:
                memcpy(row, source + size * (y * picture.width_mbs + mb_x), size)
            else:
                memset(row, 128, size)


cdef object copy_plane(const Picture *picture, int plane):
    cdef ptrdiff_t size = 8 if plane else 16, stride = picture.chroma_stride if plane else picture.luma_stride
    cdef ptrdiff_t y, width = size * picture.width_mbs
    cdef bytearray samples = bytearray(width * size * picture.height_mbs)
    for y in range(size * picture.height_mbs):
        memcpy(<char *>samples + y * width, picture.plane[plane] + y * stride, width)
    return np.frombuffer(samples, np.uint8).reshape(-1, width)


cdef tuple copy_planes(const Picture *picture):
    return copy_plane(picture, 0), copy_plane(picture, 1), copy_plane(picture, 2)


cdef object make_context(const Canvas *canvas):
    cdef int rows = canvas.picture.height_mbs, columns = canvas.picture.width_mbs
    cdef int row, column
    lost = [state_at(canvas, column, row)[0] == MISSING for row in range(rows) for column in range(columns)]
    motion = motion_map(canvas)
    y, u, v = copy_planes(canvas.picture)
    return Context(
        y=y,
        u=u,
        v=v,
        lost=np.array(lost, bool).reshape(rows, columns),
        previous=copy_planes(canvas.previous) if canvas.previous else None,
        motion=motion[..., :2].copy(),
        distance=motion[..., 2].copy(),
        is_intra_picture=bool(canvas.is_intra_picture),
    )


cdef object motion_map(const Canvas *canvas):
    """(x, y, distance) of each 4x4 block."""
    cdef const Picture *picture = canvas.picture
    cdef bytearray memory = bytearray(16 * picture.width_mbs * picture.height_mbs * 3 * sizeof(int16_t))
    cdef int16_t *entry = <int16_t *><char *>memory
    cdef const Macroblock *mb
    cdef int x, y
    for y in range(4 * picture.height_mbs):
        for x in range(4 * picture.width_mbs):
            if has_motion(canvas, x >> 2, y >> 2):
                mb = record_at(picture, x >> 2, y >> 2)
                entry[0], entry[1] = mb.mv[4 * (y & 3) + (x & 3)].x, mb.mv[4 * (y & 3) + (x & 3)].y
                entry[2] = max(-32768, min(picture.distance[mb.slot[(y & 2) + (x >> 1 & 1)]], 32767))
            entry += 3
    return np.frombuffer(memory, np.int16).reshape(4 * picture.height_mbs, -1, 3)
