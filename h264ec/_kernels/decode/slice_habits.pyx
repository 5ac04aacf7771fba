"""Learning the sender's usual slice length, by which a damaged slice can be told."""

from h264ec._kernels.decode.coded_slice cimport Slice

cdef enum:
    # Each slice of the longest length adds 1 to `regularity`. This much shows a habit where bit errors make odd
    # slices likely; twice as much is asked for elsewhere.
    REGULAR = 3
    # The bound on it either way, so that a change of habit shows within a few pictures.
    MAX_REGULARITY = 4 * REGULAR


cdef int learn_slice_lengths(SliceHabits *habits, AccessUnit au) except -1:
    cdef Slice piece
    cdef int longest = 0, full = 0
    assert au.is_whole(), "only a picture whose slices all arrived clean shows a habit"
    habits.has_arbitrary_order |= au.parameters.has_slice_groups or (
        au.latest.outcome.end_address != au.parsed.macroblocks and not au.latest.is_restored)
    for piece in au.slices:
        longest = max(longest, piece.outcome.count if piece.is_placed else 0)
    for piece in au.slices:
        if piece.is_placed and piece.outcome.count == longest:
            full += 1
        elif piece.is_placed and piece.outcome.end_address != au.parsed.macroblocks:
            habits.longest_slice, habits.regularity = longest, -MAX_REGULARITY
            return 0
    if longest != habits.longest_slice:
        habits.regularity = min(habits.regularity, 0) - (habits.longest_slice != 0) * REGULAR
    habits.longest_slice = longest
    habits.regularity = min(max(habits.regularity, -MAX_REGULARITY) + full, MAX_REGULARITY)
    return 0


cdef void doubt_slice_length(SliceHabits *habits) noexcept:
    habits.regularity = min(habits.regularity, 0)


cdef bint are_regular(const SliceHabits *habits, bint is_noisy) noexcept:
    return habits.regularity >= REGULAR and (is_noisy or habits.regularity > 2 * REGULAR)
