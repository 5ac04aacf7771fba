#include "bitstream/slice_header.h"

enum { NAL_SLICE = 1, NAL_PARTITION_A = 2, NAL_PARTITION_C = 4, NAL_IDR = 5 };

/* A fault is remembered, and later reads give 0 without moving, so callers check once at the end. */
typedef struct {
    BitReader bits;
    uint32_t end_bit;
    bool failed;
} HeaderReader;

static bool can_read(HeaderReader *reader)
{
    reader->failed |= reader->bits.position > reader->end_bit;
    return !reader->failed;
}

static int fixed(HeaderReader *reader, int count)
{
    return can_read(reader) ? (int)read_bits(&reader->bits, count) : 0;
}

static int unsigned_up_to(HeaderReader *reader, uint32_t high)
{
    uint32_t value = can_read(reader) ? read_ue(&reader->bits) : 0;
    reader->failed |= value > high;
    return reader->failed ? 0 : (int)value;
}

static int signed_within(HeaderReader *reader, int low, int high)
{
    int value = can_read(reader) ? read_se(&reader->bits) : 0;
    reader->failed |= value < low || value > high;
    return reader->failed ? 0 : value;
}

size_t unescape_unit(uint8_t *to, const uint8_t *unit, size_t size)
{
    const uint8_t *start = unit, *end = unit + size, *three;
    uint8_t *out = to;
    for (const uint8_t *from = unit; (three = memchr(from, 3, end - from)); from = three + 1) {
        if (three - start >= 2 && !three[-1] && !three[-2]) {
            memcpy(out, start, three - start);
            out += three - start;
            start = three + 1;
        }
    }
    memcpy(out, start, end - start);
    out += end - start;
    memset(out, 0, READER_PADDING);
    return out - to;
}

int read_header_start(SliceHeader *header, const uint8_t *data)
{
    memset(header, 0, sizeof *header);
    int nal_unit_type = data[0] & 31;
    HeaderReader reader = {{data, 8}, UINT32_MAX, false};
    header->key.is_idr = nal_unit_type == NAL_IDR;
    header->key.is_reference = (data[0] & 0x60) != 0;
    header->first_mb = unsigned_up_to(&reader, 1 << 22);
    if (reader.failed)
        header->first_mb = -1;
    header->slice_type = unsigned_up_to(&reader, 9) % 5;
    header->pic_parameter_set_id = unsigned_up_to(&reader, 255);
    header->end = (uint32_t)reader.bits.position;
    if (reader.failed || data[0] & 0x80 || nal_unit_type < NAL_SLICE || nal_unit_type > NAL_IDR)
        return HEADER_INVALID;
    bool is_predicted = header->slice_type != SLICE_I && header->slice_type != SLICE_SI;
    return header->key.is_idr && (is_predicted || !header->key.is_reference) ? HEADER_INVALID : HEADER_OK;
}

static void read_order_count(HeaderReader *reader, PictureKey *key, const SliceParameters *parameters)
{
    bool has_deltas = parameters->pic_order_cnt_type == 1 && !parameters->delta_pic_order_always_zero;
    if (parameters->pic_order_cnt_type == 0)
        key->pic_order_cnt_lsb = fixed(reader, parameters->log2_max_pic_order_cnt_lsb);
    if (has_deltas)
        key->delta_pic_order_cnt[0] = signed_within(reader, -INT32_MAX, INT32_MAX);
    if ((has_deltas || parameters->pic_order_cnt_type == 0) && parameters->bottom_field_pic_order_present)
        key->delta_pic_order_cnt[1] = signed_within(reader, -INT32_MAX, INT32_MAX);
}

static void read_list(HeaderReader *reader, SliceHeader *header, const SliceParameters *parameters)
{
    header->num_ref_idx_active = fixed(reader, 1) ? unsigned_up_to(reader, MAX_LIST - 1) + 1
                                                  : parameters->num_ref_idx_default;
    if (!fixed(reader, 1))
        return;
    for (int idc; (idc = unsigned_up_to(reader, 3)) != 3 && !reader->failed;) {
        int value = unsigned_up_to(reader, idc == 2 ? 15 : (1 << parameters->log2_max_frame_num) - 1);
        reader->failed |= header->modification_count == header->num_ref_idx_active;
        if (!reader->failed)
            header->modifications[header->modification_count++] = (ListModification){(uint16_t)idc, (uint16_t)value};
    }
}

/* A table that gives no weight predicts as if it were absent. */
static bool has_weights(HeaderReader *reader, const SliceHeader *header)
{
    unsigned_up_to(reader, 7);
    unsigned_up_to(reader, 7);
    for (int i = 0; i < header->num_ref_idx_active; i++)
        if (fixed(reader, 2))
            return true;
    return false;
}

static void read_marking(HeaderReader *reader, Marking *marking, bool is_idr, int max_frame_num)
{
    if (is_idr) {
        fixed(reader, 1); /* no_output_of_prior_pics_flag: every picture sent is output */
        marking->long_term_reference = (uint8_t)fixed(reader, 1);
        return;
    }
    marking->is_adaptive = (uint8_t)fixed(reader, 1);
    for (int operation; marking->is_adaptive && (operation = unsigned_up_to(reader, 6));) {
        Mmco mmco = {.operation = (uint8_t)operation};
        if (operation <= 4)
            mmco.picture = (uint16_t)unsigned_up_to(reader, operation & 1 ? max_frame_num - 1 : 16);
        if (operation == 3 || operation == 6)
            mmco.long_term_index = (uint8_t)unsigned_up_to(reader, 15);
        marking->has_reset |= operation == 5;
        reader->failed |= marking->count == MAX_MMCO;
        if (!reader->failed)
            marking->operations[marking->count++] = mmco;
    }
}

static void read_deblocking(HeaderReader *reader, SliceHeader *header)
{
    header->disable_deblocking_filter_idc = unsigned_up_to(reader, 2);
    if (header->disable_deblocking_filter_idc != 1) {
        header->alpha_offset = 2 * signed_within(reader, -6, 6);
        header->beta_offset = 2 * signed_within(reader, -6, 6);
    }
}

static int read_fields(HeaderReader *reader, SliceHeader *header, const SliceParameters *parameters)
{
    PictureKey *key = &header->key;
    int nal_unit_type = reader->bits.data[0] & 31;
    key->frame_num = fixed(reader, parameters->log2_max_frame_num);
    reader->failed |= header->first_mb >= parameters->width_mbs * parameters->height_mbs;
    reader->failed |= key->is_idr && key->frame_num;
    if (nal_unit_type >= NAL_PARTITION_A && nal_unit_type <= NAL_PARTITION_C)
        return HEADER_PARTITIONED;
    if (!parameters->frame_mbs_only && fixed(reader, 1))
        return HEADER_FIELD;
    if (header->slice_type != SLICE_P && header->slice_type != SLICE_I)
        return header->slice_type == SLICE_B ? HEADER_B_SLICE : HEADER_SWITCHING_SLICE;
    if (key->is_idr)
        key->idr_pic_code = unsigned_up_to(reader, 65535) + 1;
    read_order_count(reader, key, parameters);
    if (parameters->redundant_pic_cnt_present)
        header->redundant_pic_cnt = unsigned_up_to(reader, 127);
    if (header->slice_type == SLICE_P) {
        read_list(reader, header, parameters);
        if (parameters->weighted_pred && has_weights(reader, header))
            return HEADER_WEIGHTED;
    }
    if (key->is_reference)
        read_marking(reader, &header->marking, key->is_idr, 1 << parameters->log2_max_frame_num);
    header->qp = parameters->pic_init_qp;
    header->qp += signed_within(reader, -header->qp, 51 - header->qp);
    if (parameters->deblocking_filter_control_present)
        read_deblocking(reader, header);
    header->slice_group_change_cycle = fixed(reader, parameters->change_cycle_bits);
    reader->failed |= header->slice_group_change_cycle > parameters->max_change_cycle;
    return HEADER_OK;
}

int read_header_rest(SliceHeader *header, const uint8_t *data, uint32_t end_bit, const SliceParameters *parameters)
{
    HeaderReader reader = {{data, header->end}, end_bit, false};
    int result = read_fields(&reader, header, parameters);
    header->end = (uint32_t)reader.bits.position;
    return can_read(&reader) ? result : HEADER_INVALID;
}
