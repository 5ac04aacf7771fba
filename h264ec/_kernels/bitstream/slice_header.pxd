# The slice header (7.3.3). Bit positions count from the NAL header byte, after unescaping.

from libc.stdint cimport int8_t, int32_t, uint8_t, uint16_t, uint32_t

from h264ec._kernels.bitstream.bit_reader cimport READER_PADDING
from h264ec._kernels.core cimport WeightTable


cdef enum:
    SLICE_P, SLICE_B, SLICE_I, SLICE_SP, SLICE_SI

cdef enum:
    MAX_LIST = 32
    MAX_MMCO = 66

cdef enum:
    HEADER_OK, HEADER_INVALID
    HEADER_B_SLICE, HEADER_SWITCHING_SLICE, HEADER_FIELD, HEADER_PARTITIONED

cdef enum:
    FRAME_PICTURE, TOP_FIELD, BOTTOM_FIELD

# How much of a header is sound.
cdef enum:
    READ_NOTHING, READ_ORDER_COUNT, READ_WHOLE

cdef enum:
    DEFAULT_BIPRED, EXPLICIT_BIPRED, IMPLICIT_BIPRED

# What parsing needs from an SPS and a PPS.
ctypedef struct SliceParameters:
    int width_mbs, height_mbs
    int log2_max_frame_num, pic_order_cnt_type, log2_max_pic_order_cnt_lsb
    int num_ref_idx_default, num_ref_idx_l1_default, weighted_bipred_idc, pic_init_qp
    int8_t chroma_qp_offset[2]  # of Cb and Cr
    uint8_t tools  # the TOOL_* of every macroblock
    int change_cycle_bits, max_change_cycle, max_level_prefix
    bint delta_pic_order_always_zero, frame_mbs_only, bottom_field_pic_order_present, redundant_pic_cnt_present
    bint weighted_pred, deblocking_filter_control_present, constrained_intra_pred, has_cabac, transform_8x8_mode
    bint allows_b_slices, direct_8x8_inference
    # Only for the tools that the decoder lacks.
    int profile_idc, qp_bd_offset
    bint has_chroma_weights, has_colour_planes

# The fields that tell one picture from the next (7.4.1.2.4). It is also read as an array of int32_t.
ctypedef struct PictureKey:
    int32_t is_idr, is_reference, frame_num, pic_order_cnt_lsb
    int32_t delta_pic_order_cnt[2]
    int32_t idr_pic_code  # idr_pic_id + 1: the bits as sent, so that one flip is a distance of 1
    int32_t structure  # FRAME_PICTURE, TOP_FIELD or BOTTOM_FIELD

ctypedef struct Mmco:
    uint8_t operation, long_term_index
    uint16_t picture  # difference_of_pic_nums_minus1, long_term_pic_num or the operand of operation 4

# dec_ref_pic_marking (7.3.3.3).
ctypedef struct Marking:
    uint8_t long_term_reference, is_adaptive, count, has_reset
    Mmco operations[MAX_MMCO]

ctypedef struct ListModification:
    uint16_t idc, value

ctypedef struct SliceHeader:
    int first_mb, slice_type, pic_parameter_set_id, colour_plane_id
    PictureKey key
    int idr_frame_num  # as an IDR picture sent it. It should be 0, and is 0 in the key.
    int redundant_pic_cnt, num_ref_idx_active, cabac_init_idc, qp
    int disable_deblocking_filter_idc, alpha_offset, beta_offset, slice_group_change_cycle
    # In a B slice, list 1 starts at LIST_1 in the arrays and masks below.
    int num_ref_idx_l1_active
    bint direct_spatial_mv_pred
    int modification_count, l1_modification_count
    ListModification modifications[MAX_LIST]
    uint32_t weighted_refs  # bit n: ref_idx n has a weight for some plane
    WeightTable weights
    Marking marking
    uint32_t end  # where reading stopped: slice_data starts here


cdef size_t unescape_unit(uint8_t *to, const uint8_t *unit, size_t size) noexcept nogil
cdef uint32_t find_stop_bit(const uint8_t *data, size_t size) noexcept nogil
cdef int read_header_start(SliceHeader *header, const uint8_t *data) noexcept nogil
cdef int read_header_rest(SliceHeader *header, const uint8_t *data, uint32_t end_bit,
                          const SliceParameters *parameters) noexcept nogil
cdef int read_any_header_rest(SliceHeader *header, const uint8_t *data, uint32_t end_bit,
                              const SliceParameters *parameters) noexcept nogil
cdef int key_distance(const PictureKey *a, const PictureKey *b) noexcept nogil
cdef bint headers_agree(const SliceHeader *a, const SliceHeader *b) noexcept nogil
cdef bint have_same_references(const SliceHeader *a, const SliceHeader *b) noexcept nogil
