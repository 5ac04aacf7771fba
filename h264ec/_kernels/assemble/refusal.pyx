# distutils: extra_compile_args = -Og
"""Telling a stream that uses a tool we lack from damage that only looks like one."""

from h264ec._kernels.repair.header_search cimport NO_FLIP, find_header_flip

cdef enum:
    # Damage breaks far more slices than it gives a foreign tool, so each broken one excuses a few.
    MAX_FOREIGN_SLICES = 8
    EXCUSED_BY_DAMAGE = 3


cdef void excuse_damage(Refusal *refusal) noexcept:
    refusal.foreign_slices = max(refusal.foreign_slices - EXCUSED_BY_DAMAGE, 0)


cdef bint is_one_flip_from_baseline(Slice piece, Allocator allocator, int frame_num, bint or_the_next) except -1:
    for candidate in range(frame_num, frame_num + or_the_next + 1):
        if find_header_flip(piece, allocator, candidate, True) != NO_FLIP:
            return True
    return False


cdef int refuse_unless_damaged(Refusal *refusal, Slice piece, Allocator allocator, History history,
                               bint has_open_picture, bint is_noisy) except -1:
    """For a slice whose header or parameter sets name such a tool."""
    cdef int expected = history.expected_frame_num(piece.parameters)
    cdef int rise = (piece.header.key.frame_num - expected) & (piece.parameters.max_frame_num - 1)
    cdef bint is_in_header = piece.parameters.unsupported_tool is None
    # A stream that is labelled Baseline is not blamed for a header that fits nowhere in it.
    if is_in_header and piece.parameters.sps.is_labelled_baseline and rise > has_open_picture:
        return 0
    refusal.foreign_slices += 1
    if refusal.foreign_slices < MAX_FOREIGN_SLICES:
        if is_noisy and (history.numbers.has_started or has_open_picture):
            return 0
        if is_in_header and is_one_flip_from_baseline(piece, allocator, expected, has_open_picture):
            return 0
    piece.refuse()
    return 0
