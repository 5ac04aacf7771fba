# The core's shared types, for every Cython module.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int8_t, int16_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "common.h" nogil:
    int imin(int a, int b)
    int imax(int a, int b)
    int iclamp(int value, int low, int high)
    int median3(int a, int b, int c)
    uint8_t clip_pixel(int value)
    int highest_bit(unsigned value)

    bint RARELY(bint condition)
    bint USUALLY(bint condition)

    uint16_t load16(const void *source)
    uint32_t load32(const void *source)
    uint64_t load64(const void *source)
    void store16(void *to, uint16_t value)
    void store32(void *to, uint32_t value)
    void store64(void *to, uint64_t value)
    void prefetch_to_write(void *base, size_t offset, size_t size)


# The compiler's own. Counts of zeros are undefined for 0.
cdef extern from * nogil:
    int leading_zeros32 "__builtin_clz"(uint32_t value)
    int leading_zeros64 "__builtin_clzll"(uint64_t value)
    int trailing_zeros32 "__builtin_ctz"(uint32_t value)
    int trailing_zeros64 "__builtin_ctzll"(uint64_t value)
    int count_ones32 "__builtin_popcount"(uint32_t value)
    int count_ones64 "__builtin_popcountll"(uint64_t value)
    bint parity32 "__builtin_parity"(uint32_t value)
    bint parity64 "__builtin_parityll"(uint64_t value)
    uint32_t swap_bytes32 "__builtin_bswap32"(uint32_t value)
    uint64_t swap_bytes64 "__builtin_bswap64"(uint64_t value)
    void prefetch "__builtin_prefetch"(const void *address)


cdef extern from "macroblock.h" nogil:
    ctypedef struct Mv:
        int16_t x, y
        uint32_t packed

    enum: MB_NONE, MB_I4X4, MB_I16X16, MB_PCM, MB_SKIP, MB_P16X16, MB_P16X8, MB_P8X16, MB_P8X8, MB_I8X8
    enum: MB_B_SKIP, MB_B_DIRECT, MB_B16X16, MB_B16X8, MB_B8X16, MB_B8X8
    enum: STATUS_INTACT, STATUS_REPAIRED, STATUS_REDUNDANT, STATUS_CONCEALED, STATUS_RESTORED
    enum:
        REASON_NONE, REASON_LOST_SLICE, REASON_LOST_PICTURE, REASON_SYNTAX, REASON_UNAVAILABLE, REASON_SLICE_END
        REASON_HEADER, REASON_PARITY, REASON_CHECKSUM, REASON_ERASED, REASON_DAMAGED_REFERENCE
    enum: DAMAGE_NONE, DAMAGE_DIRECT, DAMAGE_INHERITED
    enum: SUB_8X8, SUB_8X4, SUB_4X8, SUB_4X4
    enum: HAS_LEFT, HAS_TOP, HAS_TOP_RIGHT, HAS_TOP_LEFT
    enum: FILTER_LEFT, FILTER_TOP, FILTER_INNER
    enum: TOOL_TRANSFORM_8X8, TOOL_SCALING, TOOL_WEIGHTS
    enum: MAX_MACROBLOCK_LEVELS, PCM_BYTES, MV_BYTES

    # Motion is left out, so that only the accessors reach it.
    ctypedef struct Macroblock:
        uint8_t intra4x4_mode[16]
        uint8_t total_coeff[24]
        uint16_t right_mvd_sizes[4]
        uint16_t bottom_mvd_sizes[4]
        uint8_t coded_chroma_blocks, coded_dc_blocks
        uint8_t type, qp, cbp, intra_neighbours, intra16x16_mode, chroma_mode
        uint16_t coded_blocks
        uint8_t tools, filter
        int8_t alpha_offset, beta_offset
        int8_t chroma_qp_offset[2]
        uint8_t sub_types, status, reason, damage
        uint32_t slice, levels, bit_position
        uint16_t bits, damaged_blocks

    int first_block_of(int quadrant)
    const Mv *block_mvs(const Macroblock *mb)
    Mv block_mv(const Macroblock *mb, int block)
    Mv quadrant_mv(const Macroblock *mb, int quadrant)
    const int8_t *quadrant_refs(const Macroblock *mb)
    const uint8_t *quadrant_slots(const Macroblock *mb)
    int quadrant_ref(const Macroblock *mb, int quadrant)
    int quadrant_slot(const Macroblock *mb, int quadrant)
    int block_slot(const Macroblock *mb, int block)
    uint32_t packed_refs(const Macroblock *mb)
    uint32_t packed_slots(const Macroblock *mb)
    uint32_t used_slots(const Macroblock *mb)

    void mark_intra(Macroblock *mb)
    void set_block_mv(Macroblock *mb, int block, Mv mv)
    void set_row_mvs(Macroblock *mb, int row, const Mv *mvs)
    void fill_mvs(Macroblock *mb, Mv mv)
    void clear_mvs(Macroblock *mb)
    void set_quadrant_ref(Macroblock *mb, int quadrant, int ref)
    void set_quadrant_slot(Macroblock *mb, int quadrant, int slot)
    void set_packed_refs(Macroblock *mb, uint32_t refs)
    void set_packed_slots(Macroblock *mb, uint32_t slots)
    void fill_refs(Macroblock *mb, int ref)

    bint is_intra(const Macroblock *mb)
    bint is_b_type(const Macroblock *mb)
    bint is_skipped(const Macroblock *mb)
    bint is_intra_nxn(const Macroblock *mb)
    int sub_type_of(const Macroblock *mb, int quadrant)
    int level_count(const Macroblock *mb)


cdef extern from "b_motion.h" nogil:
    enum: LIST_1

    ctypedef struct BMotion:
        Mv mv[16]
        uint8_t slot[4]
        int8_t ref[2][4]
        bint lacks_reference, has_doubtful_motion
        uint8_t coded_lists, later_refs
        uint16_t right_mvd_sizes[2][4]
        uint16_t bottom_mvd_sizes[2][4]
        Mv mvd[32]

    ctypedef struct Part:
        uint8_t x, y, width, height, quadrant

    int list_parts(const Macroblock *mb, Part *parts)


cdef extern from "picture/slice_tools.h" nogil:
    ctypedef struct ScalingMatrices:
        uint8_t of_4x4[2][3][16]
        uint8_t of_8x8[2][64]

    ctypedef struct Weight:
        int16_t scale
        int8_t offset
        uint8_t shift

    ctypedef struct WeightTable:
        uint32_t weighted_refs[3]
        Weight of[32][3]

    ctypedef struct SliceTools:
        ScalingMatrices scaling
        WeightTable weights


cdef extern from "picture/picture.h" nogil:
    enum: LUMA_BORDER, CHROMA_BORDER, MAX_SLOTS

    ctypedef struct Picture:
        uint8_t *plane[3]
        ptrdiff_t luma_stride, chroma_stride
        int width_mbs, height_mbs
        Macroblock *mbs
        BMotion *b_motion
        const SliceTools *slice_tools
        const Picture *references[17]
        int distance[17]
        int64_t reference_numbers[17]
        int reference_count
        bint has_damage
        int finished_rows
        void *memory

    bint picture_allocate(Picture *picture, int width_mbs, int height_mbs)
    bint picture_add_b_motion(Picture *picture)
    void picture_copy_records(Picture *to, const Picture *source, int first, int count)
    void picture_release(Picture *picture)
    void picture_fill(Picture *picture, uint8_t value)
    void picture_copy_row(Picture *to, const Picture *source, int mb_y)
    void picture_copy_samples(Picture *to, const Picture *source)
    void picture_extend_borders(Picture *picture, int first_row, int end_row)
    const Picture *likely_reference(const Picture *picture)
    BMotion *b_motion_of(const Picture *picture, const Macroblock *mb)
    uint32_t slots_read(const Picture *picture, const Macroblock *mb)
    int macroblock_count(const Picture *picture)
    uint8_t *luma_at(const Picture *picture, int x, int y)
    uint8_t *chroma_at(const Picture *picture, int plane, int x, int y)


cdef extern from "dsp/dsp.h" nogil:
    enum: SIMD_NONE, SIMD_VECTOR, SIMD_AVX2
    enum: SIZE_16X16, SIZE_16X8, SIZE_8X16, SIZE_8X8, SIZE_8X4, SIZE_4X8, SIZE_4X4

    ctypedef int BlockCost(const uint8_t *a, ptrdiff_t a_stride, const uint8_t *b, ptrdiff_t b_stride) noexcept
    ctypedef void AddRows(uint8_t *dst, const uint8_t *rows, const uint8_t *factors, int count, int size) noexcept

    ctypedef struct Dsp:
        int level
        BlockCost *sad[7]
        BlockCost *satd[7]
        BlockCost *ssd[7]
        AddRows *add_rows


cdef extern from "picture/inter.h" nogil:
    void predict_luma(const Dsp *dsp, uint8_t *dst, ptrdiff_t stride, const Picture *reference, int x, int y,
                      int width, int height, Mv mv)
    void predict_chroma(const Dsp *dsp, uint8_t *dst_cb, uint8_t *dst_cr, ptrdiff_t stride, const Picture *reference,
                        int x, int y, int width, int height, Mv mv)


cdef extern from "picture/reconstruct.h" nogil:
    void prefetch_samples_ahead(const Picture *picture, int mb_x, int mb_y)
    void reconstruct_macroblock(const Dsp *dsp, Picture *picture, int mb_x, int mb_y, const int16_t *levels)


cdef extern from "picture/deblock.h" nogil:
    void deblock_row(const Dsp *dsp, Picture *picture, int mb_y)
