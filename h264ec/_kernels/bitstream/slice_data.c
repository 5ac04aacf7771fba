#define TRACE(reader, name, value) ((void)0)
#include "bitstream/slice_reader.h"

int parse_slice_data(SliceParse *parse, uint32_t pause_after)
{
    BitReader reader = {parse->data, parse->cursor.position};
    return read_slice_data(&reader, parse, pause_after);
}
