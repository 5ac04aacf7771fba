#include "bitstream/slice_data.h"

typedef struct {
    BitReader bits; /* first, so that the parser's reader pointer leads back here */
    TracedElement *elements;
    int count;
} TracingReader;

static void note_element(BitReader *reader, const char *name, int value)
{
    TracingReader *tracer = (TracingReader *)reader;
    if (tracer->count < MAX_TRACED_ELEMENTS)
        tracer->elements[tracer->count++] = (TracedElement){name, (uint32_t)reader->position, value};
}

#define TRACES_EVERY_ELEMENT
#define TRACE(reader, name, value) note_element(reader, name, value)
#include "bitstream/slice_reader.h"

int trace_slice_step(SliceParse *parse, TracedElement elements[MAX_TRACED_ELEMENTS])
{
    TracingReader reader = {{parse->data, parse->cursor.position}, elements, 0};
    read_slice_data(&reader.bits, parse, 0);
    return reader.count;
}
