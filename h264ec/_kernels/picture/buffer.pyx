"""Picture memory as a Python object, so that a NumPy view keeps its picture alive."""

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo
from libc.stdint cimport uint8_t
from libc.string cimport memcpy

from h264ec._kernels.core cimport (
    CHROMA_BORDER, BMotion, Macroblock, block_mvs, chroma_at, is_b_type, macroblock_count, picture_add_b_motion,
    picture_allocate, picture_release, quadrant_refs, quadrant_slots
)

import numpy as np

cdef object ndarray = np.ndarray
cdef object SAMPLE = np.dtype(np.uint8)


def record_dtype():
    cdef Macroblock mb
    cdef uint8_t *base = <uint8_t *>&mb
    return np.dtype({
        "names": ["mv", "ref", "slot", "type", "qp", "cbp", "status", "reason", "damage", "slice", "bits", "tools",
                  "sub_types"],
        "formats": ["(16,2)i2", "(4,)i1", "(4,)u1", "u1", "u1", "u1", "u1", "u1", "u1", "u4", "u2", "u1", "u1"],
        "offsets": [
            <uint8_t *>block_mvs(&mb) - base, <uint8_t *>quadrant_refs(&mb) - base,
            <uint8_t *>quadrant_slots(&mb) - base, &mb.type - base, &mb.qp - base, &mb.cbp - base, &mb.status - base,
            &mb.reason - base, &mb.damage - base, <uint8_t *>&mb.slice - base, <uint8_t *>&mb.bits - base,
            &mb.tools - base, &mb.sub_types - base,
        ],
        "itemsize": sizeof(Macroblock),
    })


cdef object RECORD = record_dtype()
cdef object B_RECORD = np.dtype([("mv", "(16,2)i2"), ("ref", "(2,4)i1")])


@cython.final
cdef class PicturePool:
    """Reuses the memory of pictures of one size, since fresh pages cost more than decoding into them."""

    def __cinit__(self, int width_mbs, int height_mbs):
        if width_mbs < 1 or height_mbs < 1 or <long long>width_mbs * height_mbs > 1 << 22:
            raise MemoryError(f"cannot hold a picture of {width_mbs}x{height_mbs} macroblocks")
        self.width_mbs, self.height_mbs = width_mbs, height_mbs

    def __dealloc__(self):
        for index in range(self.spare_count):
            picture_release(&self.spare[index])

    cdef PictureBuffer take(self):
        """A picture whose samples and records are undefined."""
        return PictureBuffer.__new__(PictureBuffer, self)


@cython.final
@cython.no_gc
cdef class PictureBuffer:
    def __cinit__(self, PicturePool pool not None):
        if pool.spare_count:
            pool.spare_count -= 1
            self.picture = pool.spare[pool.spare_count]
            self.picture.reference_count = self.picture.finished_rows = 0
            self.picture.has_damage, self.picture.b_motion = False, NULL
        elif not picture_allocate(&self.picture, pool.width_mbs, pool.height_mbs):
            raise MemoryError(f"no memory for a picture of {16 * pool.width_mbs}x{16 * pool.height_mbs}")
        self.pool = pool
        self.detections = []
        self.is_intact = True

    def __dealloc__(self):
        if self.pool is not None and self.pool.spare_count < <int>(sizeof(self.pool.spare) // sizeof(Picture)):
            self.pool.spare[self.pool.spare_count] = self.picture
            self.pool.spare_count += 1
        else:
            picture_release(&self.picture)

    def __getbuffer__(self, Py_buffer *view, int flags):
        cdef uint8_t *end = chroma_at(&self.picture, 2, -CHROMA_BORDER, 8 * self.picture.height_mbs + CHROMA_BORDER)
        PyBuffer_FillInfo(view, self, self.picture.memory, end - <uint8_t *>self.picture.memory,
                          not self.is_writable, flags)

    cdef int add_b_motion(self) except -1:
        if not picture_add_b_motion(&self.picture):
            raise MemoryError("no memory for the motion of a picture with B slices")
        return 0

    cdef object plane(self, int index, int left, int top, int width, int height):
        cdef Py_ssize_t stride = self.picture.chroma_stride if index else self.picture.luma_stride
        cdef Py_ssize_t offset = self.picture.plane[index] - <uint8_t *>self.picture.memory
        if index:
            left, top, width, height = left // 2, top // 2, width // 2, height // 2
        return ndarray((height, width), SAMPLE, self, offset + top * stride + left, (stride, 1))

    def planes(self):
        """Views of Y, Cb and Cr at the coded size; read-only unless `is_writable` is set."""
        return tuple([self.plane(index, 0, 0, 16 * self.picture.width_mbs, 16 * self.picture.height_mbs)
                      for index in range(3)])

    def cropped_planes(self):
        cdef int width = self.format.width, height = self.format.height
        return (self.plane(0, self.crop_left, self.crop_top, width, height),
                self.plane(1, self.crop_left, self.crop_top, width, height),
                self.plane(2, self.crop_left, self.crop_top, width, height))

    def records(self):
        """A structured view of the macroblock records, (rows, columns)."""
        return ndarray((self.picture.height_mbs, self.picture.width_mbs), RECORD, self)

    def b_records(self):
        """The last prediction's vectors and both lists' ref_idx, (rows, columns). All 0 but for the B types."""
        cdef Py_ssize_t size = B_RECORD.itemsize, address
        cdef bytearray packed = bytearray(size * macroblock_count(&self.picture))
        cdef char *to = packed
        cdef const BMotion *motion
        for address in range(macroblock_count(&self.picture)):
            if is_b_type(self.picture.mbs + address):
                motion = self.picture.b_motion + address
                memcpy(to + size * address, motion.mv, sizeof(motion.mv))
                memcpy(to + size * address + sizeof(motion.mv), motion.ref, sizeof(motion.ref))
        return ndarray((self.picture.height_mbs, self.picture.width_mbs), B_RECORD, packed)
