# What the presets differ in. A margin is in 64ths of the best cost so far, and "bits" are a cost divided by the cost
# of one bit, so that every setting means the same at every QP. h264ec/encoder/efforts.py has the values.

from libc.stdint cimport int64_t


ctypedef struct Effort:
    int skip_quantiser  # to see whether P_Skip leaves a residual
    int decision_quantiser  # while inter candidates are compared
    int final_quantiser  # for the best of them, and for intra candidates

    # A bit in a P picture costs this percentage of the usual lambda, as later pictures inherit what it buys,
    int lambda_share
    int lambda_share_rise  # and up to so much more where the last picture had levels, which overwrite that gain

    int sure_skip_bits  # below this, skip without a look at the residual
    int likely_skip_bits  # below this, skip if no residual is worth coding

    bint corners  # these three make the SearchEffort
    int quarter_steps  # with 0, vectors keep to whole samples, unless full parity needs to move them
    int wide_search_bits
    int further_reference_bits  # above this, search another reference,
    int used_reference_bits  # or above this, if a neighbour went as far
    int reference_margin  # refine a vector in a further reference only within this
    int partition_reference_margin  # partitions search the references whose 16x16 match is within this

    int split_bits  # search 8x8 blocks above this,
    int uneven_bits  # or if two quadrants' errors differ by more than this
    int halves_margin  # search 16x8 and 8x16 while they can end within this
    int subsplit_bits  # above this, split an 8x8 block further,
    int subsplit_margin  # if the four of them are within this of 16x16

    bint odd_widens_search  # PARITY_MVD: a best 16x16 motion that is odd calls for more references and 8x8 blocks
    int trials, trial_margin  # so many motions are coded on trial, if within this
    int refine_passes  # then each vector moves by true cost so often,
    int refine_margin  # to neighbours whose search cost is within this

    int intra_bits  # above this, look at intra modes,
    int detail_margin  # if the source's activity is within this of inter's search cost
    int intra4x4_bits  # and above this, at the smaller blocks too
    int intra16x16_margin, intra4x4_margin  # code them if Intra 16x16's search cost is within this of inter's
    int intra_trials, intra_mode_margin  # so many Intra 4x4 modes are coded on trial, if within this
    int refresh_share  # to end drift, intra modes are tried as if they cost so many 64ths of the source's activity


cdef inline bint within(int cost, int best, int margin) noexcept nogil:
    return 64 * <int64_t>cost <= <int64_t>best * (64 + margin)


cdef inline int with_margin(int cost, int margin) noexcept nogil:
    return cost + (cost * margin >> 6)
