from h264ec._kernels.bitstream.written_slice cimport BinTally
from h264ec._kernels.encode.task cimport CabacPrices


cdef void learn_bins(BinTally *history, const BinTally *picture) noexcept nogil
cdef int cheapest_init_idc(const BinTally *history, int qp) noexcept nogil
cdef void derive_prices(CabacPrices *prices, const BinTally *history, int table, int qp) noexcept nogil
