/* The same parser, compiled for the quicker shifts and bit counts that come with AVX2. */
#if defined(__x86_64__)
#define TRACE(reader, name, value) ((void)0)
#include "bitstream/slice_reader.h"

int parse_slice_data_avx2(SliceParse *parse, uint32_t pause_after)
{
    BitReader reader = {parse->data, parse->cursor.position};
    return read_slice_data(&reader, parse, pause_after);
}
#endif
