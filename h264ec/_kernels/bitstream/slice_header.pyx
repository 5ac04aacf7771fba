"""Reads a slice's NAL unit up to the end of its header (7.3.1, 7.3.3), and compares headers."""

from libc.stdint cimport INT32_MAX, UINT32_MAX
from libc.string cimport memchr, memcmp, memcpy, memset

from h264ec._kernels.bitstream.bit_reader cimport BitReader, read_bits, read_se, read_ue
from h264ec._kernels.core cimport LIST_1, Weight, count_ones32, trailing_zeros32

cdef enum:
    NAL_SLICE = 1
    NAL_PARTITION_A = 2
    NAL_PARTITION_C = 4
    NAL_IDR = 5

cdef enum:
    MAX_FIRST_MB = 1 << 22  # beyond any picture; the real size is not known until the PPS is
    MAX_LONG_TERM_INDEX = 15

cdef enum:
    BASELINE_PROFILE = 66
    EXTENDED_PROFILE = 88

# A fault is remembered, and later reads give 0 without moving, so callers check once at the end.
ctypedef struct HeaderReader:
    BitReader bits
    uint32_t end_bit
    bint failed


cdef size_t unescape_unit(uint8_t *to, const uint8_t *unit, size_t size) noexcept nogil:
    """Removes emulation prevention bytes, pads, and returns the length. `to` holds size + READER_PADDING bytes."""
    cdef const uint8_t *start = unit
    cdef const uint8_t *end = unit + size
    cdef const uint8_t *three = <const uint8_t *>memchr(unit, 3, size)
    cdef size_t length = 0
    while three:
        if three - start >= 2 and three[-1] == 0 and three[-2] == 0:
            memcpy(to + length, start, three - start)
            length += three - start
            start = three + 1
        three = <const uint8_t *>memchr(three + 1, 3, end - three - 1)
    memcpy(to + length, start, end - start)
    length += end - start
    memset(to + length, 0, READER_PADDING)
    return length


cdef uint32_t find_stop_bit(const uint8_t *data, size_t size) noexcept nogil:
    """The position of rbsp_stop_one_bit."""
    while size and not data[size - 1]:
        size -= 1
    return 8 * size - 1 - trailing_zeros32(data[size - 1]) if size else 0


cdef bint require(HeaderReader *reader, bint condition) noexcept nogil:
    """Fails the header unless the condition holds, and returns whether it is still sound."""
    if not condition:
        reader.failed = True
    return not reader.failed


cdef bint can_read(HeaderReader *reader) noexcept nogil:
    return require(reader, reader.bits.position <= reader.end_bit)


cdef int fixed(HeaderReader *reader, int count) noexcept nogil:
    return read_bits(&reader.bits, count) if can_read(reader) else 0


cdef int unsigned_up_to(HeaderReader *reader, uint32_t high) noexcept nogil:
    cdef uint32_t value = read_ue(&reader.bits) if can_read(reader) else 0
    return value if require(reader, value <= high) else 0


cdef int signed_within(HeaderReader *reader, int low, int high) noexcept nogil:
    cdef int value = read_se(&reader.bits) if can_read(reader) else 0
    return value if require(reader, low <= value <= high) else 0


cdef int read_header_start(SliceHeader *header, const uint8_t *data) noexcept nogil:
    """Reads up to pic_parameter_set_id, which selects the parameters for the rest. first_mb is -1 if unreadable."""
    cdef HeaderReader reader = HeaderReader(BitReader(data, 8), UINT32_MAX, False)
    cdef int forbidden_zero_bit = data[0] >> 7, nal_ref_idc = data[0] >> 5 & 3, nal_unit_type = data[0] & 31
    memset(header, 0, sizeof(SliceHeader))
    header.key.is_idr = nal_unit_type == NAL_IDR
    header.key.is_reference = nal_ref_idc != 0
    header.first_mb = unsigned_up_to(&reader, MAX_FIRST_MB)
    if reader.failed:
        header.first_mb = -1
    header.slice_type = unsigned_up_to(&reader, 9) % 5
    header.pic_parameter_set_id = unsigned_up_to(&reader, 255)
    header.end = reader.bits.position
    require(&reader, not forbidden_zero_bit and NAL_SLICE <= nal_unit_type <= NAL_IDR)
    if header.key.is_idr:
        require(&reader, header.key.is_reference and header.slice_type in (SLICE_I, SLICE_SI))
    return HEADER_INVALID if reader.failed else HEADER_OK


cdef void read_order_count(HeaderReader *reader, PictureKey *key, const SliceParameters *parameters) noexcept nogil:
    """From idr_pic_id to the last field of the picture order count."""
    if key.is_idr:
        key.idr_pic_code = unsigned_up_to(reader, 65535) + 1
    if parameters.pic_order_cnt_type == 0:
        key.pic_order_cnt_lsb = fixed(reader, parameters.log2_max_pic_order_cnt_lsb)
    elif parameters.pic_order_cnt_type == 1 and not parameters.delta_pic_order_always_zero:
        key.delta_pic_order_cnt[0] = signed_within(reader, -INT32_MAX, INT32_MAX)
    else:
        return
    if parameters.bottom_field_pic_order_present and key.structure == FRAME_PICTURE:
        key.delta_pic_order_cnt[1] = signed_within(reader, -INT32_MAX, INT32_MAX)


cdef int max_long_term_pic_num(const PictureKey *key) noexcept nogil:
    return MAX_LONG_TERM_INDEX if key.structure == FRAME_PICTURE else 2 * MAX_LONG_TERM_INDEX + 1


cdef int read_list_modification(HeaderReader *reader, SliceHeader *header, int start, int active,
                                int pic_nums) noexcept nogil:
    """One list of ref_pic_list_modification (7.3.3.1). Returns how many there are."""
    cdef int idc, value, count = 0
    if not fixed(reader, 1):
        return 0
    while True:
        idc = unsigned_up_to(reader, 3)
        if idc == 3:
            return count
        value = unsigned_up_to(reader, max_long_term_pic_num(&header.key) if idc == 2 else pic_nums - 1)
        if not require(reader, count != active):
            return count
        header.modifications[start + count] = ListModification(idc, value)
        count += 1


cdef void read_weight(HeaderReader *reader, SliceHeader *header, int ref_idx, int plane) noexcept nogil:
    cdef Weight *weight = &header.weights.of[ref_idx][plane]
    # 128 is out of range, but it is the weight that changes nothing at the largest shift, and encoders write it.
    weight.scale = signed_within(reader, -128, 128)
    weight.offset = signed_within(reader, -128, 127)
    if weight.scale != 1 << weight.shift or weight.offset:
        header.weights.weighted_refs[plane] |= 1u << ref_idx
        header.weighted_refs |= 1u << ref_idx


cdef void read_weights(HeaderReader *reader, SliceHeader *header, int start, int active, int luma_shift,
                       int chroma_shift, bint has_chroma) noexcept nogil:
    """One list of pred_weight_table (7.3.3.2)."""
    cdef int ref_idx, plane, shift
    for ref_idx in range(start, start + active):
        for plane in range(3):
            shift = chroma_shift if plane else luma_shift
            header.weights.of[ref_idx][plane] = Weight(1 << shift, 0, shift)
        if fixed(reader, 1):
            read_weight(reader, header, ref_idx, 0)
        if has_chroma and fixed(reader, 1):
            read_weight(reader, header, ref_idx, 1)
            read_weight(reader, header, ref_idx, 2)


cdef void read_marking(HeaderReader *reader, Marking *marking, const PictureKey *key, int pic_nums) noexcept nogil:
    """dec_ref_pic_marking (7.3.3.3)."""
    cdef Mmco mmco
    if key.is_idr:
        fixed(reader, 1)  # no_output_of_prior_pics_flag: every picture sent is output
        marking.long_term_reference = fixed(reader, 1)
        return
    marking.is_adaptive = fixed(reader, 1)
    while marking.is_adaptive:
        mmco = Mmco(operation=unsigned_up_to(reader, 6), long_term_index=0, picture=0)
        if mmco.operation == 0:
            return
        if mmco.operation in (1, 3):
            mmco.picture = unsigned_up_to(reader, pic_nums - 1)
        elif mmco.operation in (2, 4):
            mmco.picture = unsigned_up_to(reader, max_long_term_pic_num(key) + 1)
        if mmco.operation in (3, 6):
            mmco.long_term_index = unsigned_up_to(reader, MAX_LONG_TERM_INDEX)
        marking.has_reset |= mmco.operation == 5
        if require(reader, marking.count < MAX_MMCO):
            marking.operations[marking.count] = mmco
            marking.count += 1


cdef void read_deblocking(HeaderReader *reader, SliceHeader *header) noexcept nogil:
    header.disable_deblocking_filter_idc = unsigned_up_to(reader, 2)
    if header.disable_deblocking_filter_idc != 1:
        header.alpha_offset = 2 * signed_within(reader, -6, 6)
        header.beta_offset = 2 * signed_within(reader, -6, 6)


cdef void read_frame_num(HeaderReader *reader, SliceHeader *header, const SliceParameters *parameters) noexcept nogil:
    if parameters.has_colour_planes:
        header.colour_plane_id = fixed(reader, 2)
    header.key.frame_num = fixed(reader, parameters.log2_max_frame_num)
    require(reader, header.first_mb < parameters.width_mbs * parameters.height_mbs)
    if header.key.is_idr:
        header.idr_frame_num, header.key.frame_num = header.key.frame_num, 0


cdef bint read_field_pic_flag(HeaderReader *reader, const SliceParameters *parameters) noexcept nogil:
    return not parameters.frame_mbs_only and fixed(reader, 1)


cdef int max_pic_num(const SliceHeader *header, const SliceParameters *parameters) noexcept nogil:
    return 1 << (parameters.log2_max_frame_num + (header.key.structure != FRAME_PICTURE))


cdef void read_lists(HeaderReader *reader, SliceHeader *header, const SliceParameters *parameters) noexcept nogil:
    """Of a P, SP or B slice. A field's lists are longer, so they overwrite each other and are only checked."""
    cdef bint is_b = header.slice_type == SLICE_B
    cdef int l1_start = LIST_1 if header.key.structure == FRAME_PICTURE else 0
    cdef int luma_shift, chroma_shift = 0, pic_nums = max_pic_num(header, parameters)
    cdef int active = parameters.num_ref_idx_default, l1_active = parameters.num_ref_idx_l1_default if is_b else 0
    header.direct_spatial_mv_pred = is_b and fixed(reader, 1)
    if fixed(reader, 1):
        active = unsigned_up_to(reader, MAX_LIST - 1) + 1
        l1_active = unsigned_up_to(reader, MAX_LIST - 1) + 1 if is_b else 0
    if is_b and not require(reader, max(active, l1_active) <= MAX_LIST - l1_start):
        return
    header.num_ref_idx_active, header.num_ref_idx_l1_active = active, l1_active
    header.modification_count = read_list_modification(reader, header, 0, active, pic_nums)
    if is_b:
        header.l1_modification_count = read_list_modification(reader, header, l1_start, l1_active, pic_nums)
    if parameters.weighted_bipred_idc == EXPLICIT_BIPRED if is_b else parameters.weighted_pred:
        luma_shift = unsigned_up_to(reader, 7)
        if parameters.has_chroma_weights:
            chroma_shift = unsigned_up_to(reader, 7)
        read_weights(reader, header, 0, active, luma_shift, chroma_shift, parameters.has_chroma_weights)
        read_weights(reader, header, l1_start, l1_active, luma_shift, chroma_shift, parameters.has_chroma_weights)


cdef void read_after_order_count(HeaderReader *reader, SliceHeader *header,
                                 const SliceParameters *parameters) noexcept nogil:
    cdef bint is_inter = header.slice_type not in (SLICE_I, SLICE_SI)
    cdef int qp = parameters.pic_init_qp
    if parameters.redundant_pic_cnt_present:
        header.redundant_pic_cnt = unsigned_up_to(reader, 127)
    if is_inter:
        read_lists(reader, header, parameters)
    if header.key.is_reference:
        read_marking(reader, &header.marking, &header.key, max_pic_num(header, parameters))
    if parameters.has_cabac and is_inter:
        header.cabac_init_idc = unsigned_up_to(reader, 2)
    header.qp = qp + signed_within(reader, -parameters.qp_bd_offset - qp, 51 - qp)
    if header.slice_type in (SLICE_SP, SLICE_SI):
        fixed(reader, header.slice_type == SLICE_SP)  # sp_for_switch_flag
        signed_within(reader, -51, 51)  # slice_qs_delta
    if parameters.deblocking_filter_control_present:
        read_deblocking(reader, header)
    header.slice_group_change_cycle = fixed(reader, parameters.change_cycle_bits)
    require(reader, header.slice_group_change_cycle <= parameters.max_change_cycle)
    if parameters.has_cabac:
        fixed(reader, -reader.bits.position & 7)  # cabac_alignment_one_bit, whose value harms nothing


cdef int read_supported(HeaderReader *reader, SliceHeader *header, const SliceParameters *parameters) noexcept nogil:
    """Stops at the first tool that the decoder lacks, and returns its HEADER_*."""
    read_frame_num(reader, header, parameters)
    if NAL_PARTITION_A <= reader.bits.data[0] & 31 <= NAL_PARTITION_C:
        return HEADER_PARTITIONED
    if read_field_pic_flag(reader, parameters):
        return HEADER_FIELD
    if header.slice_type in (SLICE_SP, SLICE_SI):
        return HEADER_SWITCHING_SLICE
    if header.slice_type == SLICE_B and not parameters.allows_b_slices:
        return HEADER_B_SLICE
    read_order_count(reader, &header.key, parameters)
    read_after_order_count(reader, header, parameters)
    return HEADER_OK


cdef int read_header_rest(SliceHeader *header, const uint8_t *data, uint32_t end_bit,
                          const SliceParameters *parameters) noexcept nogil:
    """Goes on from where read_header_start stopped, for the decoder."""
    cdef HeaderReader reader = HeaderReader(BitReader(data, header.end), end_bit, False)
    cdef int result = read_supported(&reader, header, parameters)
    header.end = reader.bits.position
    return result if can_read(&reader) else HEADER_INVALID


cdef int read_any_header_rest(SliceHeader *header, const uint8_t *data, uint32_t end_bit,
                              const SliceParameters *parameters) noexcept nogil:
    """As read_header_rest, with every tool of the stream's profile. Returns a READ_*."""
    cdef HeaderReader reader = HeaderReader(BitReader(data, header.end), end_bit, False)
    read_frame_num(&reader, header, parameters)
    if read_field_pic_flag(&reader, parameters):
        header.key.structure = TOP_FIELD + fixed(&reader, 1)
    read_order_count(&reader, &header.key, parameters)
    if not can_read(&reader):
        return READ_NOTHING
    read_after_order_count(&reader, header, parameters)
    header.end = reader.bits.position
    # A slice type that the profile forbids (A.2) is a bit error.
    if header.slice_type == SLICE_B:
        require(&reader, parameters.profile_idc != BASELINE_PROFILE or parameters.allows_b_slices)
    elif header.slice_type in (SLICE_SP, SLICE_SI):
        require(&reader, parameters.profile_idc == EXTENDED_PROFILE)
    if can_read(&reader):
        return READ_WHOLE
    header.marking.has_reset = False
    return READ_ORDER_COUNT


cdef int key_distance(const PictureKey *a, const PictureKey *b) noexcept nogil:
    """How many bits of two keys differ."""
    cdef int distance = 0
    cdef size_t field
    for field in range(sizeof(PictureKey) // sizeof(int32_t)):
        distance += count_ones32((<const int32_t *>a)[field] ^ (<const int32_t *>b)[field])
    return distance


cdef bint markings_agree(const Marking *a, const Marking *b) noexcept nogil:
    return (a.long_term_reference == b.long_term_reference and a.is_adaptive == b.is_adaptive and a.count == b.count
            and a.has_reset == b.has_reset and memcmp(a.operations, b.operations, a.count * sizeof(Mmco)) == 0)


cdef bint headers_agree(const SliceHeader *a, const SliceHeader *b) noexcept nogil:
    """Whether two slices agree on all that must be the same throughout a picture."""
    return (memcmp(&a.key, &b.key, sizeof(PictureKey)) == 0 and markings_agree(&a.marking, &b.marking)
            and a.slice_group_change_cycle == b.slice_group_change_cycle)


cdef bint have_same_references(const SliceHeader *a, const SliceHeader *b) noexcept nogil:
    """Whether two slices of a picture start their lists with the same picture."""
    if a.slice_type != b.slice_type or (a.modification_count > 0) != (b.modification_count > 0):
        return False
    return not a.modification_count or memcmp(a.modifications, b.modifications, sizeof(ListModification)) == 0
