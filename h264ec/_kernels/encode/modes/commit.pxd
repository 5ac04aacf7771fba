# Turns the chosen candidate into the macroblock's record and samples.

from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from h264ec._kernels.bitstream.cabac_macroblock_writer cimport MvdSizes, derive_mvd_sizes
from h264ec._kernels.bitstream.macroblock_writer cimport MacroblockSyntax, has_qp_delta, pcm_samples
from h264ec._kernels.bitstream.residual_blocks cimport BLOCK_CHROMA_AC, BLOCK_LUMA_DC
from h264ec._kernels.core cimport (
    MB_I4X4, MB_I8X8, MB_I16X16, MB_PCM, MB_SKIP, MV_BYTES, PCM_BYTES, TOOL_TRANSFORM_8X8, Dsp, Macroblock, clear_mvs,
    fill_mvs, is_intra, load32, mark_intra, reconstruct_macroblock, set_block_mv, set_packed_refs, set_quadrant_slot,
    store32
)
from h264ec._kernels.encode.modes.analysis cimport Analysis, Candidate, Motion
from h264ec._kernels.encode.modes.bit_costs cimport uses_cabac
from h264ec._kernels.encode.samples.macroblock_copy cimport store_macroblock
from h264ec._kernels.encode.samples.motion_search cimport Partition
from h264ec._kernels.encode.samples.packed_levels cimport (
    LUMA_BY_4X4, LUMA_BY_8X8, LUMA_WITH_DC_BLOCK, PackedLevels, add_inter_residual, pack_levels,
)
from h264ec._kernels.picture.neighbours cimport CELL, CHROMA_CELL, CountCache, filter_flags, intra_neighbour_flags


cdef inline void record_motion(Macroblock *mb, const Analysis *analysis, const Candidate *candidate) noexcept nogil:
    cdef const Motion *motion = &candidate.motion
    cdef const Partition *part
    cdef int i, x, y
    fill_mvs(mb, motion.parts[0].mv)
    for i in range(1, motion.count):
        part = &motion.parts[i]
        for y in range(part.y, part.y + part.height):
            for x in range(part.x, part.x + part.width):
                set_block_mv(mb, 4 * y + x, part.mv)
    set_packed_refs(mb, load32(candidate.syntax.ref))
    for i in range(4):
        set_quadrant_slot(mb, i, analysis.task.references[candidate.syntax.ref[i]].slot)
    mb.sub_types = candidate.syntax.sub_types


cdef inline void record_intra(Macroblock *mb, const Analysis *analysis, const Candidate *candidate) noexcept nogil:
    mark_intra(mb)
    mb.intra_neighbours = intra_neighbour_flags(&analysis.near, analysis.task.constrained_intra)
    if mb.type == MB_PCM:
        memset(mb.total_coeff, 16, sizeof(mb.total_coeff))
        mb.coded_blocks = 0xFFFF
        return
    mb.chroma_mode = candidate.syntax.chroma_mode
    if mb.type == MB_I4X4:
        memcpy(mb.intra4x4_mode, candidate.intra4x4_mode, 16)
    else:
        mb.intra16x16_mode = candidate.syntax.intra16x16_mode


cdef inline unsigned nonzero_bytes(uint32_t word) noexcept nogil:
    """Bit n is set if byte n, which is below 128, is not 0."""
    return ((word + 0x7F7F7F7FU) & 0x80808080U) * 0x00204081U >> 28


cdef inline void record_counts(Macroblock *mb, const CountCache *counts) noexcept nogil:
    cdef unsigned coded = 0
    cdef uint32_t row
    cdef int y
    for y in range(4):
        row = load32(&counts.count[CELL(0, y)])
        store32(&mb.total_coeff[4 * y], row)
        coded |= nonzero_bytes(row) << 4 * y
        memcpy(&mb.total_coeff[16 + 2 * y], &counts.count[CHROMA_CELL(y >> 1, 0, y & 1)], 2)
    mb.coded_blocks = coded


cdef inline void record_for_cabac(Macroblock *mb, const Analysis *analysis,
                                  const MacroblockSyntax *syntax) noexcept nogil:
    """Adds the transform size, and puts what CABAC's contexts need in the place of total_coeff."""
    cdef MvdSizes sizes
    cdef int i
    if syntax.transform_8x8:
        mb.tools = TOOL_TRANSFORM_8X8
        mb.type = MB_I8X8 if syntax.type == MB_I4X4 else syntax.type
    memset(mb.total_coeff, 0, sizeof(mb.total_coeff))
    if syntax.type > MB_SKIP:
        derive_mvd_sizes(&sizes, syntax, &analysis.near)
        memcpy(mb.right_mvd_sizes, sizes.right, sizeof(sizes.right))
        memcpy(mb.bottom_mvd_sizes, sizes.bottom, sizeof(sizes.bottom))
    if syntax.type == MB_PCM:
        mb.coded_chroma_blocks = mb.coded_dc_blocks = 0xFF
    elif has_qp_delta(syntax):
        for i in range(8):
            mb.coded_chroma_blocks |= (syntax.residual.nonzero[BLOCK_CHROMA_AC + i] != 0) << i
        for i in range(3):
            mb.coded_dc_blocks |= (syntax.residual.nonzero[BLOCK_LUMA_DC + i] != 0) << i


cdef inline void fill_record(Macroblock *mb, const Analysis *analysis, const Candidate *candidate) noexcept nogil:
    cdef const MacroblockSyntax *syntax = &candidate.syntax
    # In halves, as compilers clear a whole record with a string instruction that is slow to start.
    clear_mvs(mb)
    memset(mb.total_coeff, 0, sizeof(Macroblock) - MV_BYTES)
    mb.type, mb.qp, mb.cbp = syntax.type, analysis.qp, syntax.cbp
    mb.slice = analysis.place.first_mb + 1
    mb.filter = filter_flags(&analysis.near, analysis.mb_x, analysis.mb_y, disable_idc=0)
    mb.chroma_qp_offset[0] = mb.chroma_qp_offset[1] = analysis.task.chroma_qp_offset
    if syntax.type >= MB_SKIP:
        record_motion(mb, analysis, candidate)
    else:
        record_intra(mb, analysis, candidate)
    if syntax.cbp:
        record_counts(mb, &syntax.counts)
    if uses_cabac(analysis):
        record_for_cabac(mb, analysis, syntax)


cdef inline bint commit_candidate(const Analysis *analysis, const Candidate *candidate) noexcept nogil:
    """Returns false, having done nothing, if the inverse transform would overflow 16 bits, which 8.5.12 forbids."""
    cdef const MacroblockSyntax *syntax = &candidate.syntax
    cdef const Dsp *dsp = analysis.setup.dsp
    cdef Macroblock *mb = &analysis.task.picture.mbs[analysis.address]
    cdef PackedLevels packed
    cdef int transform = (
        LUMA_WITH_DC_BLOCK if syntax.type == MB_I16X16 else LUMA_BY_8X8 if syntax.transform_8x8 else LUMA_BY_4X4)
    if syntax.type == MB_PCM:
        memcpy(packed.levels, pcm_samples(syntax), PCM_BYTES)
    elif has_qp_delta(syntax):
        if not pack_levels(&packed, &syntax.residual, transform, syntax.cbp, analysis.qp, analysis.chroma_qp):
            return False
    fill_record(mb, analysis, candidate)
    if is_intra(mb):
        reconstruct_macroblock(dsp, analysis.task.picture, analysis.mb_x, analysis.mb_y, packed.levels)
    else:
        store_macroblock(analysis.samples, &candidate.prediction)
        add_inter_residual(dsp, &analysis.samples, &packed, transform, syntax.cbp, analysis.qp, analysis.chroma_qp)
    return True
