from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.workspace cimport Supplies

cdef enum:
    NO_FLIP = -1
    # Longer headers are long for their list and marking commands, where a flip is seldom worth the search.
    MAX_HEADER_SEARCH_BITS = 160


cdef int header_search_end(Slice piece) noexcept
cdef bint read_flipped_header(Slice piece, int position) except -1
cdef int find_header_flip(Slice piece, Supplies supplies, int frame_num, bint must_parse) except -2
cdef bint may_be_foreign(Slice piece, Supplies supplies, int frame_num, bint or_the_next) except -1
