from libc.stdint cimport int16_t, int32_t, uint16_t

from h264ec._kernels.bitstream.residual_blocks cimport LEVEL_STATES
from h264ec._kernels.encode.samples.cost cimport Cost


cdef extern from "picture/scaling.h" nogil:
    int chroma_qp(int luma_qp, int offset)


cdef extern from "encode/samples/transforms.h" nogil:
    unsigned transform_luma_dc(int16_t *dc, const int16_t *blocks, int limit)
    unsigned transform_chroma_dc(int16_t *dc, const int16_t *blocks, int limit)


cdef extern from "encode/samples/trellis.h" nogil:
    ctypedef struct BlockPrices:
        int32_t coded[4][2]
        int32_t as_last[64]
        int32_t as_earlier[64]
        int32_t level[LEVEL_STATES][16]


cdef extern from "encode/samples/quantise.h" nogil:
    enum: QUANTISE_PLAIN, QUANTISE_RDO, QUANTISE_METHODS
    enum: SHAPE_WHOLE, SHAPE_AC, SHAPE_CHROMA_DC

    ctypedef struct Quantiser:
        int16_t limits[16]

    ctypedef struct QuantiserPair:
        Quantiser ac, dc

    ctypedef struct Quantiser8x8:
        int16_t limits[64]
        Quantiser parts[4]

    ctypedef struct QuantisedBlock:
        int16_t *levels
        unsigned nonzero

    ctypedef void (*LevelConstraint)(QuantisedBlock *block) noexcept nogil

    ctypedef struct BlockRules:
        const Quantiser *quantiser
        Cost bit_cost
        int shape
        LevelConstraint constraint
        const BlockPrices *prices

    ctypedef struct BlockResult:
        Cost cost
        uint16_t nonzero, count

    void make_quantisers(QuantiserPair *pair, int qp, int method, bint intra)
    void make_quantiser_8x8(Quantiser8x8 *quantiser, int qp, int method, bint intra)
    Cost energy_8x8(const Quantiser8x8 *quantiser, const int16_t *coefficients)
    void prepare_block_prices()
    Cost level_gain(const Quantiser *quantiser, int index, int coefficient, int level)
    BlockResult quantise_block(const BlockRules *rules, int16_t *levels, const int16_t *coefficients, unsigned large,
                               int context)
    Cost change_level(QuantisedBlock *block, int index, int old_level, int new_level)
    int block_bits(const int16_t *levels, unsigned nonzero, int context, int shape)
