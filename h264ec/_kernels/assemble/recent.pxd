cimport cython
from libc.stdint cimport int64_t, uint64_t

from h264ec._kernels.bitstream.slice_header cimport PictureKey
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice

cdef enum:
    REMEMBERED_SLICES = 4096


ctypedef struct Seen:
    uint64_t fingerprint
    int64_t decode_index
    PictureKey key


# A picture with holes, or a run of lost pictures.
@cython.final
cdef class Lack:
    cdef int64_t decode_index  # of the first picture after it
    cdef int64_t slices_received  # by then
    cdef object earliest, latest  # timestamps; None when unknown

    cdef PictureKey key
    cdef list spans  # (first macroblock, end) of the slices that the picture has; None for a run of lost pictures

    cdef int count, first_frame_num, next_frame_num
    cdef bint has_idr, lacks_only_idr_slices  # its parameter sets came

    cdef bint may_own(self, Slice piece) except -1


@cython.final
cdef class RecentPictures:
    cdef Seen seen[REMEMBERED_SLICES]
    cdef int64_t seen_count, slices_received
    cdef list lacks
    cdef object last_timestamp

    cdef Lack add_lack(self, int64_t decode_index)
    cdef int note_gap(self, int64_t decode_index, int count, int first_frame_num, bint has_idr,
                      AccessUnit following, margin) except -1
    cdef int note_picture(self, int64_t decode_index, AccessUnit au) except -1
    cdef int forget_after(self, int64_t decode_index) except -1
    cdef bint has_seen(self, Slice piece, int64_t since) noexcept
    cdef bint has_key_of(self, Slice piece, int64_t since) noexcept
    cdef bint lacks_before(self, Slice piece, int64_t decode_index) except -1
    cdef list lacking(self, Slice piece, int64_t since)


cdef bint may_be_between(timestamp, earliest, latest) except -1
