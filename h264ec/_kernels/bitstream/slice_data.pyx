# distutils: define_macros = CYTHON_INLINE=__attribute__((always_inline))inline
"""The entry points of the slice_data parser.

Each entropy coder's parser is inlined into one function, so that the reader stays in registers.
"""

from cpython.pycapsule cimport PyCapsule_GetPointer

from h264ec._kernels.bitstream cimport cabac_slice, cavlc_slice
from h264ec._kernels.bitstream.cabac_engine cimport CabacLookup, derive_cabac_lookup
from h264ec._kernels.bitstream.cavlc_derivation cimport derive_lookup
from h264ec._kernels.bitstream.cavlc_lookup cimport CavlcLookup
from h264ec._kernels.bitstream.element_trace cimport ElementTrace
from h264ec._kernels.core cimport SIMD_AVX2

from h264ec._kernels.dsp.table import supported_levels

# The type of the functions in slice_data_avx2.
ctypedef int (*SliceReader)(SliceParse *parse, uint32_t pause_after, const void *lookup) noexcept nogil

# Filled at import and never written again.
cdef CavlcLookup cavlc_lookup
cdef CabacLookup cabac_lookup
cdef SliceReader read_cavlc_with_avx2 = NULL
cdef SliceReader read_cabac_with_avx2 = NULL

derive_lookup(&cavlc_lookup)
derive_cabac_lookup(&cabac_lookup)
# A cimport would load that module on any CPU.
if "avx2" in supported_levels():
    from h264ec._kernels.bitstream.slice_data_avx2 import CABAC_READER, CAVLC_READER
    read_cavlc_with_avx2 = <SliceReader>PyCapsule_GetPointer(CAVLC_READER, NULL)
    read_cabac_with_avx2 = <SliceReader>PyCapsule_GetPointer(CABAC_READER, NULL)


cdef int read_on_any_cpu(SliceParse *parse, uint32_t pause_after, ElementTrace *trace) noexcept nogil:
    """One copy serves with and without a trace, since each takes seconds to compile."""
    if parse.parameters.has_cabac:
        return cabac_slice.read_slice_data(parse, pause_after, &cabac_lookup, trace)
    return cavlc_slice.read_slice_data(parse, pause_after, &cavlc_lookup, trace)


cdef int parse_slice_data(SliceParse *parse, uint32_t pause_after) noexcept nogil:
    """Parses until the slice ends (REASON_NONE), a check fails (its REASON_*), or the cursor has passed bit
    `pause_after` (PARSE_PAUSED)."""
    if parse.simd_level != SIMD_AVX2:
        return read_on_any_cpu(parse, pause_after, NULL)
    if parse.parameters.has_cabac:
        return read_cabac_with_avx2(parse, pause_after, &cabac_lookup)
    return read_cavlc_with_avx2(parse, pause_after, &cavlc_lookup)


cdef int trace_slice_step(SliceParse *parse, TracedElement *elements) noexcept nogil:
    """Parses one step from the cursor, lists up to MAX_TRACED_ELEMENTS elements read, and returns how many."""
    cdef ElementTrace trace = ElementTrace(elements, 0)
    read_on_any_cpu(parse, 0, &trace)
    return trace.count
