# What the macroblock level of the encoder is asked to do, and what it gives back.

from libc.stdint cimport int8_t, uint8_t, uint16_t

from h264ec._kernels.bitstream.cabac_tables cimport CONTEXTS
from h264ec._kernels.bitstream.slice_header_writer cimport HeaderFields
from h264ec._kernels.bitstream.written_slice cimport BinTally, WrittenSlice
from h264ec._kernels.core cimport Picture
from h264ec._kernels.encode.samples.half_planes cimport HalfPlanes
from h264ec._kernels.encode.samples.macroblock_copy cimport SourcePicture
from h264ec._kernels.encode.samples.motion_search cimport MAX_REFERENCES, Reference
from h264ec._kernels.encode.samples.quantise cimport BlockPrices


cdef enum:
    MAX_QP = 51
    UNLIMITED = 1 << 24
    LUMA_WEIGHT = 16

cdef enum:
    RULE_INTRA = 1
    # Predict only from the clean part of references, and never from an unconfined macroblock above and to the right.
    RULE_CONFINED = 2
    RULE_SKIP = 4  # use P_Skip wherever the other rules allow it; the last resort of rate control


# The user's bits. Each macroblock that has vector differences takes the next as the parity of their sum.
ctypedef struct HiddenBits:
    const uint8_t *bits  # a byte each
    int count
    int address  # the macroblock decided last, which may be decided again for a new slice
    int before, carriers  # the macroblocks with vector differences before it, and with it


# In units of PRICE_OF_BIT.
ctypedef struct CabacPrices:
    uint16_t bins[CONTEXTS][2]
    BlockPrices blocks[6]  # by ctxBlockCat


ctypedef struct CodingTask:
    SourcePicture source
    Picture *picture  # receives samples and records; `distance` must be set for the slots in use
    # Unless only some macroblocks are coded, the picture is deblocked and its borders extended, and these are filled:
    int *errors  # each macroblock's squared luma error
    HalfPlanes *halves  # unless NULL
    Picture *unfiltered  # unless NULL; the samples and records before deblocking

    HeaderFields header
    Reference references[MAX_REFERENCES]  # RefPicList0, of header.reference_count entries
    int chroma_qp_offset
    int chroma_weight  # of its squared error, in units of LUMA_WEIGHT
    bint constrained_intra
    const CabacPrices *prices  # NULL unless header.is_cabac, which brings the 8x8 transform too

    const uint8_t *slice_groups  # NULL, or the group of each macroblock; groups are coded in rising order
    int slice_mbs  # 0, or the most macroblocks in a slice
    int slice_bytes  # 0, or the most bytes in an escaped unit; only a lone macroblock may exceed it
    # With mb_count above 0, only so many macroblocks are coded, in coding order from address first_mb. The others
    # keep their samples and records.
    int first_mb, mb_count

    int qp
    const int8_t *qp_offsets  # NULL, or what each macroblock adds to `qp`
    const uint8_t *rules  # NULL, or RULE_* flags for each macroblock
    # NULL, or w for each macroblock: decisions minimise w * (squared error + propagated) + lambda * bits.
    const float *weights

    int parity  # PARITY_*
    HiddenBits *hidden  # NULL, or macroblocks are decided one by one; never with PARITY_MVD
    int max_vertical_mv  # Table A-1: vertical components lie in [-this, this) luma samples
    int max_mvs_per_2mb  # Table A-1; 0 for no limit


# Owned by the coder, and valid until its next task. Each record's `bits` holds its macroblock's share.
ctypedef struct CodingResult:
    const uint8_t *units
    const WrittenSlice *slices
    int slice_count
    const BinTally *tally  # with CABAC
