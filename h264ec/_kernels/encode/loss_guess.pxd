# A stand-in for the decoder's concealment, for the presets that have no time to run it: each macroblock moves on as
# the one in its place did in the previous picture.

from h264ec._kernels.core cimport (
    MB_P16X16, Dsp, Macroblock, Mv, Picture, block_mv, fill_mvs, is_intra, luma_at, predict_luma, quadrant_slot,
    set_packed_refs, set_packed_slots
)
from h264ec._kernels.encode.samples.motion_search cimport prefetch_luma, prefetch_records
from h264ec._kernels.encode.task cimport CodingTask


cdef enum:
    MIDDLE_BLOCK = 5  # of the four around the middle, the one in the first quadrant


cdef inline Mv motion_per_picture(const Picture *picture, int address, Mv otherwise) noexcept nogil:
    cdef const Macroblock *mb = &picture.mbs[address]
    if is_intra(mb):
        return otherwise
    cdef Mv mv = block_mv(mb, MIDDLE_BLOCK)
    cdef int distance = picture.distance[quadrant_slot(mb, 0)]
    mv.x, mv.y = mv.x // distance, mv.y // distance
    return mv


cdef inline void guess_concealed(const Dsp *dsp, Picture *guess, const CodingTask *task, int mb_x,
                                 int mb_y) noexcept nogil:
    """Writes the luma, and the motion in the record. The macroblock to the left must have been guessed."""
    cdef const Picture *coded = task.picture
    cdef const Picture *previous = coded.references[0]
    cdef int x = 16 * mb_x, y = 16 * mb_y, address = mb_y * coded.width_mbs + mb_x
    cdef Macroblock *mb = &guess.mbs[address]
    cdef Mv mv, still
    still.packed = 0
    mv = motion_per_picture(coded, address, block_mv(mb - 1, 0) if mb_x else still)
    mv = motion_per_picture(previous, address, mv)
    prefetch_luma(previous.plane[0], previous.luma_stride, mb_x, mb_y, mv)
    prefetch_luma(coded.plane[0], coded.luma_stride, mb_x, mb_y, still)
    prefetch_luma(guess.plane[0], guess.luma_stride, mb_x, mb_y, still)
    prefetch_luma(task.source.plane[0], task.source.stride[0], mb_x, mb_y, still)
    prefetch_records(previous, address)
    prefetch_records(coded, address)
    prefetch_records(guess, address)
    mb.type, mb.sub_types = MB_P16X16, 0
    set_packed_refs(mb, 0)
    set_packed_slots(mb, 0)
    fill_mvs(mb, mv)
    predict_luma(dsp, luma_at(guess, x, y), guess.luma_stride, previous, x, y, 16, 16, mv)
