# Writes the parts of a slice header (7.3.3) that all slices of a picture share.

from libc.string cimport memset

from h264ec._kernels.encode.coder cimport CodingTask, HeaderBits


cdef enum:
    P_SLICE = 0
    I_SLICE = 2
    NON_IDR_UNIT = 1
    IDR_UNIT = 5
    SUBTRACT_PIC_NUM = 0
    END_OF_MODIFICATIONS = 3


ctypedef struct HeaderFields:
    int nal_ref_idc
    bint is_idr
    int frame_num, frame_num_bits
    int idr_pic_id
    bint has_redundant_pic_cnt
    int default_reference_count
    int change_cycle, change_cycle_bits


cdef inline void put_bits(HeaderBits *bits, int length, unsigned value) noexcept nogil:
    cdef int shift
    for shift in range(length - 1, -1, -1):
        bits.bytes[bits.count >> 3] |= (value >> shift & 1) << (7 - (bits.count & 7))
        bits.count += 1


cdef inline void put_ue(HeaderBits *bits, unsigned value) noexcept nogil:
    cdef int zeros = 0
    while (value + 1) >> (zeros + 1):
        zeros += 1
    put_bits(bits, zeros, 0)
    put_bits(bits, zeros + 1, value + 1)


cdef inline void put_reference_list(HeaderBits *bits, const CodingTask *task, int default_count) noexcept nogil:
    """A reference's slot is its place in the initial list (8.2.4.2.1), and slots rise along the task's list."""
    cdef int index, previous = -1, count = task.reference_count
    cdef bint is_modified = task.references[count - 1].slot != count - 1
    put_bits(bits, 1, count != default_count)
    if count != default_count:
        put_ue(bits, count - 1)
    put_bits(bits, 1, is_modified)
    if is_modified:
        for index in range(count):
            put_ue(bits, SUBTRACT_PIC_NUM)
            put_ue(bits, task.references[index].slot - previous - 1)
            previous = task.references[index].slot
        put_ue(bits, END_OF_MODIFICATIONS)


cdef inline int write_header(CodingTask *task, const HeaderFields *fields, int redundant_pic_cnt) noexcept nogil:
    """Returns how many bits lie between first_mb_in_slice and redundant_pic_cnt."""
    cdef HeaderBits *bits = &task.before_qp
    cdef bint is_idr = fields.is_idr
    memset(bits, 0, sizeof(HeaderBits))
    memset(&task.after_qp, 0, sizeof(HeaderBits))
    task.nal_header = fields.nal_ref_idc << 5 | (IDR_UNIT if is_idr else NON_IDR_UNIT)
    put_ue(bits, P_SLICE if task.reference_count else I_SLICE)
    put_ue(bits, 0)  # pic_parameter_set_id
    put_bits(bits, fields.frame_num_bits, fields.frame_num)
    if is_idr:
        put_ue(bits, fields.idr_pic_id)
    cdef int count_position = bits.count
    if fields.has_redundant_pic_cnt:
        put_ue(bits, redundant_pic_cnt)
    if task.reference_count:
        put_reference_list(bits, task, fields.default_reference_count)
    put_bits(bits, 2 if is_idr else 1, 0)  # dec_ref_pic_marking: the sliding window
    put_bits(&task.after_qp, fields.change_cycle_bits, fields.change_cycle)
    return count_position
