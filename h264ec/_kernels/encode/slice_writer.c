#include "encode/slice_writer.h"

enum { MAX_HEADER_BYTES = 2 * sizeof(HeaderBits) + 16 };

bool slice_writer_allocate(SliceWriter *writer, int mb_count)
{
    *writer = (SliceWriter){
        .payload =
            malloc(MAX_HEADER_BYTES + (size_t)mb_count * (MAX_MACROBLOCK_BITS / 8 + 1) + MACROBLOCK_BUFFER_BYTES),
        .slices = malloc(mb_count * sizeof(CodedSlice)),
    };
    return writer->payload && writer->slices;
}

void slice_writer_release(SliceWriter *writer)
{
    free(writer->payload);
    free(writer->units);
    free(writer->slices);
}

void slice_writer_reset(SliceWriter *writer, const CodingTask *task)
{
    writer->task = task;
    writer->size = 0, writer->slice_count = 0, writer->open.mb_count = 0, writer->out_of_memory = false;
}

static void put_header_bits(BitWriter *bits, const HeaderBits *header)
{
    for (int done = 0; done < header->count; done += 8) {
        int count = imin(header->count - done, 8);
        put_bits(bits, header->bytes[done / 8] >> (8 - count), count);
    }
}

void open_slice(SliceWriter *writer, int first_mb, int qp)
{
    const CodingTask *task = writer->task;
    close_slice(writer);
    writer->open =
        (OpenSlice){start_writing(writer->payload), first_mb, .qp = qp, .previous_qp = qp, .scanned = writer->payload};
    put_ue(&writer->open.bits, first_mb);
    put_header_bits(&writer->open.bits, &task->before_qp);
    put_se(&writer->open.bits, qp - task->pic_init_qp);
    put_header_bits(&writer->open.bits, &task->after_qp);
}

SlicePlace next_place(const SliceWriter *writer)
{
    const OpenSlice *open = &writer->open;
    bool odd_run = writer->task->reference_count && __builtin_parity(open->skip_run + 1);
    return (SlicePlace){open->first_mb, open->previous_qp, odd_ones_since(&open->bits, open->parity_start) != odd_run};
}

void append_macroblock(SliceWriter *writer, Macroblock *mb, const MacroblockSyntax *syntax)
{
    OpenSlice *open = &writer->open;
    int64_t start = bits_written(&open->bits);
    open->mb_count++;
    mb->bit_position = (uint32_t)start;
    if (mb->type == MB_SKIP) {
        open->skip_run++;
    } else {
        if (writer->task->reference_count)
            put_ue(&open->bits, open->skip_run);
        write_macroblock(&open->bits, syntax, writer->task->reference_count,
                         qp_delta_between(open->previous_qp, mb->qp));
        open->skip_run = 0;
        open->previous_qp = has_qp_delta(syntax) ? mb->qp : open->previous_qp;
        open->parity_start = bits_written(&open->bits);
        mb->bits = (uint16_t)(open->parity_start - start);
    }
    mb->qp = (uint8_t)open->previous_qp;
}

static void put_ending(OpenSlice *open)
{
    if (open->skip_run)
        put_ue(&open->bits, open->skip_run);
    put_bits(&open->bits, 1, 1);
    align_with_zeros(&open->bits);
}

/* 7.4.1: whether an emulation_prevention_three_byte goes before this byte. */
INLINE bool needs_escape(int *zeros, uint8_t byte)
{
    bool escape = *zeros == 2 && byte <= 3;
    *zeros = byte ? 0 : escape ? 1 : *zeros + 1;
    return escape;
}

static void count_escapes(OpenSlice *open)
{
    for (; open->scanned < open->bits.next; open->scanned++)
        open->escapes += needs_escape(&open->zeros, *open->scanned);
}

size_t closed_size(SliceWriter *writer)
{
    count_escapes(&writer->open);
    OpenSlice closed = writer->open;
    put_ending(&closed);
    count_escapes(&closed);
    put_bits(&writer->open.bits, 0, 0); /* clears the ending out of the last byte */
    return 1 + (size_t)(closed.bits.next - closed.bits.start) + closed.escapes;
}

static bool reserve(SliceWriter *writer, size_t more)
{
    if (writer->size + more <= writer->capacity)
        return true;
    size_t capacity = 2 * (writer->size + more);
    uint8_t *units = realloc(writer->units, capacity);
    if (units)
        writer->units = units, writer->capacity = capacity;
    writer->out_of_memory |= !units;
    return units;
}

void close_slice(SliceWriter *writer)
{
    OpenSlice *open = &writer->open;
    if (!open->mb_count)
        return;
    put_ending(open);
    const uint8_t *from = open->bits.start, *end = open->bits.next;
    if (reserve(writer, 2 + (size_t)(end - from) * 3 / 2)) {
        uint8_t *unit = writer->units + writer->size, *to = unit;
        *to++ = writer->task->nal_header;
        for (int zeros = 0; from < end; *to++ = *from++)
            if (RARELY(needs_escape(&zeros, *from)))
                *to++ = 3;
        writer->slices[writer->slice_count++] =
            (CodedSlice){writer->size, (size_t)(to - unit), open->first_mb, open->mb_count, open->qp};
        writer->size += (size_t)(to - unit);
    }
    open->mb_count = 0;
}
