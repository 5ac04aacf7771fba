from h264ec._kernels.decode.coded_slice cimport Slice
from h264ec._kernels.decode.parsed_picture cimport Allocator

cdef enum:
    NO_FLIP = -1
    # Longer headers are long for their list and marking commands, where a flip is seldom worth the search.
    MAX_HEADER_SEARCH_BITS = 160
    LONGEST_CODE_BITS = 32  # how far a code that would not read may reach past the place where reading stopped


# Looks at a slice whose bit `position` is flipped, and returns whether the search goes on.
ctypedef bint (*FlipTest)(object owner, void *findings, Slice piece, int position) except -1


cdef bint read_flipped_header(Slice piece, int position) except -1
cdef int try_header_flips(Slice piece, FlipTest test, object owner, void *findings) except -1
cdef int find_header_flip(Slice piece, Allocator allocator, int frame_num, bint must_parse) except -2
