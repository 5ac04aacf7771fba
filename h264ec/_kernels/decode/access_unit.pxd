cimport cython
from libc.stdint cimport int64_t

from h264ec._kernels.bitstream.slice_header cimport SliceHeader
from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.parameters cimport Parameters
from h264ec._kernels.decode.parsed_picture cimport Allocator, ParsedPicture


@cython.final
cdef class AccessUnit:
    cdef Allocator allocator
    cdef list slices
    cdef dict by_start  # primary slices by first macroblock
    cdef Slice latest  # the last primary slice added
    cdef int64_t coded_bytes
    cdef set parameters_held
    cdef int64_t parameter_bytes  # about what all but the first of them take

    # The picture's header, as believed so far. The first two are None until a slice is readable.
    cdef Parameters parameters
    cdef ParsedPicture parsed
    cdef SliceHeader header
    cdef int agreeing_slices  # slices with this header's key

    cdef bint is_consistent  # every primary slice was placed on arrival
    cdef bint has_copy, has_clean_copy
    cdef bint has_corrected_slice  # by its checksum
    cdef bint awaits_tag  # some slice does
    cdef bint is_delimited  # a trusted delimiter or timestamp says that a picture starts here
    cdef bint is_timed  # a timestamp does
    cdef bint follows_sps
    cdef int possible_losses  # the most pictures that the transport can have lost before it; -1 when unknown
    cdef bint follows_timed_gap  # packets are missing before it, and so is time for pictures
    cdef bint may_follow_long_gap  # so much is missing before it that frame_num may line up by chance
    cdef int parity
    cdef int recovery_frames  # -1 when the picture is no recovery point
    cdef bint is_timed_recovery_point  # the message had this picture's timestamp
    cdef int known_frame_num  # what frame_num must be, whatever the slices say; -1 when they are believed
    cdef object timestamp

    cdef int add(self, Slice piece) except -1
    cdef int count_parameters(self, Slice piece) except -1
    cdef int place(self, Slice piece) except -1
    cdef int place_again(self) except -1
    cdef int clear(self) except -1
    cdef int adopt(self, Slice piece) except -1
    cdef bint has_key_of(self, Slice piece) noexcept
    cdef bint agrees(self, Slice piece) noexcept
    cdef bint is_taken(self, int address) except -1
    cdef bint repeats(self, Slice piece) except -1
    cdef bint repeats_all(self, AccessUnit other) except -1
    cdef bint is_complete(self) noexcept
    cdef bint is_whole(self) noexcept
    cdef bint has_only_intra_slices(self) except -1
    cdef bint has_clean_slice(self) noexcept
    cdef bint has_damaged_slice(self) except -1
