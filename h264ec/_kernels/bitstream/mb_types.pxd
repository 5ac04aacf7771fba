# Values of mb_type (Tables 7-11, 7-13 and 7-14). In a P or B slice, the intra types follow the inter ones.

cdef enum:
    I_NXN = 0
    I_PCM = 25
    P_8X8REF0 = 4
    INTER_TYPES = 5
    B_DIRECT_16X16 = 0
    B_L1_L0_8X16 = 11
    B_8X8 = 22
    B_INTER_TYPES = 23
    B_SUB_TYPES = 13
