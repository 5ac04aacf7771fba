# A macroblock's partitions and vectors, and the differences that code them.

from libc.string cimport memcpy

from h264ec._kernels.core cimport MB_P8X8, Mv, iclamp
from h264ec._kernels.encode.modes.analysis cimport Analysis, Motion
from h264ec._kernels.encode.modes.bit_costs cimport inter_type_bits, ref_bits, sub_type_bits, vector_difference_bits
from h264ec._kernels.encode.samples.motion_search cimport Partition, search_cost_of
from h264ec._kernels.picture.neighbours cimport CACHE_STRIDE, CELL, BlockMotion, MotionCache, cache_block, predict_mv


cdef inline Mv make_mv(int x, int y) noexcept nogil:
    cdef Mv mv
    mv.x, mv.y = x, y
    return mv


cdef inline Mv scale_mv(Mv mv, int to_distance, int from_distance) noexcept nogil:
    """Stays inside the horizontal range of A.3.1."""
    if to_distance == from_distance:
        return mv
    return make_mv(iclamp(mv.x * to_distance // from_distance, -8192, 8191),
                   iclamp(mv.y * to_distance // from_distance, -8192, 8191))


cdef inline Mv mv_in_other_reference(const Analysis *analysis, Mv mv, int to_ref, int from_ref) noexcept nogil:
    return scale_mv(mv, analysis.setup.distances[to_ref], analysis.setup.distances[from_ref])


cdef inline Partition make_partition(int x, int y, int width, int height, int size, int ref) noexcept nogil:
    cdef Partition part
    part.x, part.y, part.width, part.height, part.size, part.ref = x, y, width, height, size, ref
    part.mv.packed = part.error = part.inherited = 0
    return part


cdef inline void start_motion(Motion *motion, int mb_type, int count) noexcept nogil:
    motion.type, motion.sub_types, motion.count = mb_type, 0, count


cdef inline void copy_motion(Motion *to, const Motion *motion) noexcept nogil:
    """Few motions have more than four partitions, and copies of a fixed size are the fastest."""
    memcpy(to, motion, sizeof(Motion) - 12 * sizeof(Partition))
    if motion.count > 4:
        memcpy(&to.parts[4], &motion.parts[4], 12 * sizeof(Partition))


cdef inline bint breaks_parity(const Analysis *analysis, const Motion *motion) noexcept nogil:
    return motion.odd == analysis.wrong_parity


cdef inline Mv predict_partition_mv(const Analysis *analysis, const Partition *part) noexcept nogil:
    return predict_mv(&analysis.motion, part.x, part.y, part.width, part.height, part.ref)


cdef inline Mv predicted_mv_of(const Motion *motion, int index) noexcept nogil:
    cdef Mv mv = motion.parts[index].mv, mvd = motion.mvd[index]
    return make_mv(mv.x - mvd.x, mv.y - mvd.y)


cdef inline void cache_edges(Analysis *analysis, const Partition *part) noexcept nogil:
    """Only the last row and column of a partition are ever a later partition's neighbours."""
    cdef MotionCache *cache = &analysis.motion
    cdef int first = CELL(part.x, part.y), right = part.width - 1, bottom = CACHE_STRIDE * (part.height - 1)
    cdef BlockMotion motion
    motion.mv, motion.ref = part.mv, part.ref
    cache_block(cache, first + right, motion)
    cache_block(cache, first + right + bottom, motion)
    cache_block(cache, first + bottom, motion)
    cache_block(cache, first + bottom + (right >> 1), motion)
    cache_block(cache, first + bottom + ((right + 1) >> 1), motion)
    cache_block(cache, first + right + CACHE_STRIDE * ((part.height - 1) >> 1), motion)
    cache_block(cache, first + right + CACHE_STRIDE * (part.height >> 1), motion)


cdef inline void derive_differences(Analysis *analysis, Motion *motion) noexcept nogil:
    """Sets the vector differences, and the parity, bits and cost that follow. Leaves the vectors in the cache."""
    cdef int i, bits = 0, reference_bits = 0, any_ref = 0, total = 0, error = 0
    cdef const Partition *part
    cdef Mv predicted, mvd
    for i in range(motion.count):
        part = &motion.parts[i]
        predicted = predict_partition_mv(analysis, part)
        cache_edges(analysis, part)
        mvd = make_mv(part.mv.x - predicted.x, part.mv.y - predicted.y)
        motion.mvd[i] = mvd
        bits += vector_difference_bits(analysis, mvd)
        total += mvd.x + mvd.y
        error += part.error
        if not (part.x | part.y) & 1:
            reference_bits += ref_bits(analysis, part.ref)
        any_ref |= part.ref
    if motion.type == MB_P8X8:
        for i in range(4):
            bits += sub_type_bits(analysis, motion.sub_types >> 2 * i & 3)
        if not any_ref:  # P_8x8ref0
            reference_bits = 0
    motion.bits = bits + reference_bits
    motion.odd = total & 1
    motion.cost = error + search_cost_of(&analysis.search, motion.bits + inter_type_bits(analysis, motion.type))
