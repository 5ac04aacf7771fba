cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.assemble.gaps cimport GapFiller
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.history cimport History
from h264ec._kernels.decode.order_count cimport OrderCount
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.picture_decoder cimport PictureDecoder
from h264ec._kernels.decode.references cimport ReferenceSet
from h264ec._kernels.picture.buffer cimport PictureBuffer
from h264ec._kernels.repair.damage cimport DamageState


cdef enum Placement:
    HEALS  # a picture that will be decoded again
    SETTLED  # it has joined the picture at hand, or is of no use
    WAITS  # for a picture that is not decoded yet


@cython.final
cdef class Snapshot:
    cdef History history
    cdef OrderCount order_count
    cdef Parameters parameters
    cdef int64_t decode_index
    cdef ReferenceSet references
    cdef PictureBuffer previous, last_with_motion
    cdef DamageState damage
    cdef bint is_in_order


@cython.final
cdef class Entry:
    cdef Snapshot before  # None when the picture is whole and follows no loss
    cdef AccessUnit au  # without its records
    cdef bytes erased
    cdef int64_t decode_index  # -1 for a picture of which only late slices have come
    cdef int lost_before
    cdef list late  # its own slices
    cdef bint is_outdated  # more is known of one of its slices
    cdef object earlier_timestamp  # of the picture before those that are lost
    cdef dict late_before  # entries of the lost pictures before it, by their frame_num's place and their order count

    cdef bint holds(self, Slice piece) except -1
    cdef AccessUnit assemble(self)
    cdef list restored_pictures(self)


@cython.final
cdef class Journal:
    cdef PictureDecoder decoder
    cdef GapFiller gaps
    cdef int max_pictures, max_macroblocks
    cdef int64_t max_late_bytes, late_bytes
    cdef int pictures_left  # until late slices are no longer expected
    cdef bint is_always_kept
    cdef list entries  # the pictures from the oldest that may be healed, in decoding order
    cdef Snapshot pending  # the state after the last picture, once the next is known to be lost or damaged
    cdef list late  # slices that have no entry yet
    cdef bint has_outdated_entry
    cdef object last_timestamp
    cdef int64_t key_frame_start  # the index of the first slice of the last whole IDR picture
    cdef int healed_slices  # since the last frame

    cdef void expect(self, bint always) noexcept
    cdef int add(self, Slice piece) except -1
    cdef int contradict(self, int64_t index) except -1
    cdef bint has_work(self) noexcept
    cdef int note_damage(self) except -1
    cdef int record(self, AccessUnit au, bytes erased) except -1
    cdef list rewind(self, AccessUnit following)
    cdef bint is_ambiguous(self, Slice piece, bint fits_last) except -1
    cdef Placement place(self, Slice piece, Entry last) except *
    cdef int restore(self, Snapshot snapshot) except -1
