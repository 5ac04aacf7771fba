from h264ec._kernels.assemble.hints cimport Hints
from h264ec._kernels.assemble.sequence cimport SequenceDecoder
from h264ec._kernels.decode.access_unit cimport AccessUnit
from h264ec._kernels.decode.coded_slice cimport Slice

cdef enum:
    # In pictures, with only the header to go by. It must stay well below half of the shortest turn of frame_num.
    MAX_DELAY = 6


cdef enum Lateness:
    ON_TIME
    REPEATED  # or of no more use
    LATE


cdef Lateness lateness_of(Slice piece, AccessUnit latest, SequenceDecoder sequence, const Hints *hints,
                          int claimed) except *
