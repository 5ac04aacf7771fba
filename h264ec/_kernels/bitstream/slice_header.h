/* The slice header (7.3.3). Bit positions count from the NAL header byte, after unescaping. */
#pragma once

#include "bitstream/bit_reader.h"

enum { SLICE_P, SLICE_B, SLICE_I, SLICE_SP, SLICE_SI };
enum { MAX_LIST = 32, MAX_MMCO = 66 };

/* What parsing needs from an SPS and a PPS. */
typedef struct {
    int width_mbs, height_mbs;
    int log2_max_frame_num, pic_order_cnt_type, log2_max_pic_order_cnt_lsb;
    int num_ref_idx_default, pic_init_qp, chroma_qp_index_offset;
    int change_cycle_bits, max_change_cycle, max_level_prefix;
    bool delta_pic_order_always_zero, frame_mbs_only, bottom_field_pic_order_present, redundant_pic_cnt_present;
    bool weighted_pred, deblocking_filter_control_present, constrained_intra_pred;
} SliceParameters;

/* The fields that tell one picture from the next (7.4.1.2.4). */
typedef struct {
    int32_t is_idr, is_reference, frame_num, pic_order_cnt_lsb, delta_pic_order_cnt[2];
    int32_t idr_pic_code; /* idr_pic_id + 1: the bits as sent, so that one flip is a distance of 1 */
} PictureKey;

typedef struct { uint8_t operation, long_term_index; uint16_t picture; } Mmco;

/* dec_ref_pic_marking. Mmco.picture is difference_of_pic_nums_minus1, long_term_pic_num or the operand of 4. */
typedef struct {
    uint8_t long_term_reference, is_adaptive, count, has_reset;
    Mmco operations[MAX_MMCO];
} Marking;

typedef struct { uint16_t idc, value; } ListModification;

typedef struct {
    int first_mb, slice_type, pic_parameter_set_id;
    PictureKey key;
    int redundant_pic_cnt, num_ref_idx_active, qp;
    int disable_deblocking_filter_idc, alpha_offset, beta_offset, slice_group_change_cycle;
    int modification_count;
    ListModification modifications[MAX_LIST];
    Marking marking;
    uint32_t end; /* where reading stopped: slice_data starts here */
} SliceHeader;

enum {
    HEADER_OK, HEADER_INVALID,
    HEADER_B_SLICE, HEADER_SWITCHING_SLICE, HEADER_FIELD, HEADER_WEIGHTED, HEADER_PARTITIONED,
};

/* Reads up to pic_parameter_set_id, which selects the parameters for the rest. first_mb is -1 if unreadable. */
int read_header_start(SliceHeader *header, const uint8_t *data);
int read_header_rest(SliceHeader *header, const uint8_t *data, uint32_t end_bit, const SliceParameters *parameters);

/* Removes emulation prevention bytes, pads, and returns the length. `to` holds size + READER_PADDING bytes. */
size_t unescape_unit(uint8_t *to, const uint8_t *unit, size_t size);

/* The position of rbsp_stop_one_bit. */
INLINE uint32_t find_stop_bit(const uint8_t *data, size_t size)
{
    while (size && !data[size - 1])
        size--;
    return size ? (uint32_t)(8 * size - 1 - __builtin_ctz(data[size - 1])) : 0;
}

/* How many bits of two keys differ. */
INLINE int key_distance(const PictureKey *a, const PictureKey *b)
{
    const int32_t *x = &a->is_idr, *y = &b->is_idr;
    int distance = 0;
    for (size_t i = 0; i < sizeof *a / sizeof *x; i++)
        distance += __builtin_popcount((uint32_t)(x[i] ^ y[i]));
    return distance;
}

/* Whether two slices agree on all that must be the same throughout a picture. */
INLINE bool headers_agree(const SliceHeader *a, const SliceHeader *b)
{
    return !memcmp(&a->key, &b->key, sizeof a->key) && a->slice_group_change_cycle == b->slice_group_change_cycle &&
           !memcmp(&a->marking, &b->marking, offsetof(Marking, operations) + a->marking.count * sizeof(Mmco));
}
