#define TRACE(reader, name, value) ((void)0)
#include "bitstream/slice_reader.h"
#include "dsp/dsp.h"

int parse_slice_data(SliceParse *parse, uint32_t pause_after)
{
#if defined(__x86_64__)
    if (parse->simd_level == SIMD_AVX2)
        return parse_slice_data_avx2(parse, pause_after);
#endif
    BitReader reader = {parse->data, parse->cursor.position};
    return read_slice_data(&reader, parse, pause_after);
}
