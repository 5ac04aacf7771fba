# What the slice writer tells its users, apart from its code so that they need not compile that.

from libc.stdint cimport int64_t, uint32_t

from h264ec._kernels.bitstream.cabac_tables cimport CONTEXTS


ctypedef struct WrittenSlice:
    size_t offset, size  # of its escaped NAL unit, without a start code
    int first_mb, mb_count, qp


# What comes before a macroblock in its slice.
ctypedef struct SlicePlace:
    int first_mb, previous_qp
    bint odd_prefix  # for PARITY_FULL: the parity of the bits before mb_type


cdef enum:
    CERTAIN = 352  # the unit of chances
    EARLY_USES = 12  # so long, a context's initial state matters


# How one of CABAC's contexts was used.
ctypedef struct ContextTally:
    int64_t uses, chances  # the latter sums the chance that its state gave a 1
    uint32_t early[2]  # the zeros and ones among its first EARLY_USES in each slice


ctypedef struct BinTally:
    ContextTally of[CONTEXTS]
