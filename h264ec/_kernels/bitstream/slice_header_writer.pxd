# Writes slice_header (7.3.3), for reference frames in a sliding window.

from libc.stdint cimport uint8_t

from h264ec._kernels.bitstream.bit_writer cimport BitWriter, bits_written, put_bits, put_se, put_ue, start_writing


cdef enum:
    MAX_HEADER_BYTES = 96  # 16 modifications of the list take at most 56 of them

cdef enum:
    NON_IDR_UNIT = 1  # Table 7-1
    IDR_UNIT = 5
    P_SLICE = 0  # Table 7-6
    I_SLICE = 2
    SUBTRACT_PIC_NUM = 0  # Table 7-7
    END_OF_MODIFICATIONS = 3


# What the slices of a picture share.
ctypedef struct HeaderFields:
    int nal_ref_idc
    bint is_idr
    int pic_parameter_set_id
    int frame_num, frame_num_bits
    int idr_pic_id
    int pic_order_cnt_lsb, pic_order_cnt_lsb_bits  # 0 bits when it is absent
    int delta_pic_order_cnt
    bint has_delta_pic_order_cnt
    bint has_redundant_pic_cnt
    int redundant_pic_cnt
    int reference_count, default_reference_count  # 0 references make I slices
    int pic_num_ages[16]  # of RefPicList0: how far each PicNum lies below CurrPicNum; they rise
    bint is_cabac
    int cabac_init_idc
    int pic_init_qp
    int change_cycle, change_cycle_bits


cdef inline uint8_t nal_header(const HeaderFields *fields) noexcept nogil:
    return fields.nal_ref_idc << 5 | (IDR_UNIT if fields.is_idr else NON_IDR_UNIT)


cdef inline int context_table(const HeaderFields *fields) noexcept nogil:
    """The index into context_init."""
    return fields.cabac_init_idc + 1 if fields.reference_count else 0


cdef inline void put_picture_identity(BitWriter *writer, const HeaderFields *fields) noexcept nogil:
    put_ue(writer, P_SLICE if fields.reference_count else I_SLICE)
    put_ue(writer, fields.pic_parameter_set_id)
    put_bits(writer, fields.frame_num, fields.frame_num_bits)
    if fields.is_idr:
        put_ue(writer, fields.idr_pic_id)
    put_bits(writer, fields.pic_order_cnt_lsb, fields.pic_order_cnt_lsb_bits)
    if fields.has_delta_pic_order_cnt:
        put_se(writer, fields.delta_pic_order_cnt)


cdef inline int redundant_pic_cnt_position(const HeaderFields *fields) noexcept nogil:
    """How many bits lie between first_mb_in_slice and redundant_pic_cnt."""
    cdef uint8_t buffer[MAX_HEADER_BYTES]
    cdef BitWriter writer = start_writing(buffer)
    put_picture_identity(&writer, fields)
    return bits_written(&writer)


cdef inline void put_reference_list(BitWriter *writer, const HeaderFields *fields) noexcept nogil:
    cdef int index, previous = 0, count = fields.reference_count
    cdef bint is_overridden = count != fields.default_reference_count
    cdef bint is_modified = fields.pic_num_ages[count - 1] != count
    put_bits(writer, is_overridden, 1)
    if is_overridden:
        put_ue(writer, count - 1)
    put_bits(writer, is_modified, 1)
    if is_modified:
        for index in range(count):
            put_ue(writer, SUBTRACT_PIC_NUM)
            put_ue(writer, fields.pic_num_ages[index] - previous - 1)
            previous = fields.pic_num_ages[index]
        put_ue(writer, END_OF_MODIFICATIONS)


cdef inline void write_slice_header(BitWriter *writer, const HeaderFields *fields, int first_mb,
                                    int qp) noexcept nogil:
    put_ue(writer, first_mb)
    put_picture_identity(writer, fields)
    if fields.has_redundant_pic_cnt:
        put_ue(writer, fields.redundant_pic_cnt)
    if fields.reference_count:
        put_reference_list(writer, fields)
    put_bits(writer, 0, 2 if fields.is_idr else 1)  # dec_ref_pic_marking
    if fields.is_cabac and fields.reference_count:
        put_ue(writer, fields.cabac_init_idc)
    put_se(writer, qp - fields.pic_init_qp)
    put_bits(writer, fields.change_cycle, fields.change_cycle_bits)
