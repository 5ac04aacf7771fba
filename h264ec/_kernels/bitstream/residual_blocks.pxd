from libc.stdint cimport int16_t, uint16_t


cdef extern from "bitstream/residual_blocks.h" nogil:
    enum: BLOCK_CHROMA_AC, BLOCK_LUMA_DC, BLOCK_CHROMA_DC, BLOCK_COUNT
    enum: MAX_LEVEL, PRICE_OF_BIT, LEVEL_STATES

    ctypedef struct Residual:
        uint16_t nonzero[BLOCK_COUNT + 1]
        int16_t levels[BLOCK_COUNT][16]

    int next_level_state(int state, int magnitude)
