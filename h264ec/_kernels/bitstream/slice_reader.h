/* The loop of slice_data (7.3.4), compiled once plain and once with tracing. */
#pragma once

#include "bitstream/macroblock_reader.h"

int parse_slice_data_avx2(SliceParse *parse, uint32_t pause_after);

typedef struct { int address, x, y; } Place;

INLINE Place place_of(int address, int width_mbs) { return (Place){address, address % width_mbs, address / width_mbs}; }

INLINE void advance(Place *place, const SliceParse *parse, int width_mbs)
{
    if (RARELY(parse->next_address)) {
        *place = place_of(parse->next_address[place->address], width_mbs);
        return;
    }
    place->address++;
    if (++place->x == width_mbs)
        place->x = 0, place->y++;
}

/* Starts the record at `place`, or returns NULL when the slice may not go there. */
INLINE Macroblock *claim_record(const SliceParse *parse, const Place *place, const SliceCursor *cursor,
                                Neighbours *near)
{
    Macroblock *mb = parse->mbs + place->address;
    if (RARELY(place->address >= parse->address_limit || (mb->slice && mb->slice != parse->id)))
        return NULL;
    const SliceHeader *header = parse->header;
    prefetch_ahead(mb, 16 * sizeof *mb, sizeof *mb);
    *near = find_neighbours(mb, place->x, place->y, parse->parameters->width_mbs, parse->id);
    memset(mb->total_coeff, 0, sizeof *mb - offsetof(Macroblock, total_coeff));
    mb->qp = (uint8_t)cursor->qp;
    mb->filter = (uint8_t)filter_flags(near, place->x, place->y, header->disable_deblocking_filter_idc);
    mb->alpha_offset = (int8_t)header->alpha_offset;
    mb->beta_offset = (int8_t)header->beta_offset;
    mb->chroma_qp_offset = (int8_t)parse->parameters->chroma_qp_index_offset;
    mb->slice = parse->id;
    mb->levels = cursor->levels;
    mb->bit_position = cursor->position;
    return mb;
}

INLINE int read_skip_run(BitReader *reader, SliceParse *parse, Place *place, SliceCursor *cursor)
{
    uint32_t run = traced_ue(reader, "mb_skip_run");
    if (!run)
        return REASON_NONE;
    if (RARELY(reader->position > parse->end_bit || run > (uint32_t)(parse->address_limit - place->address)))
        return REASON_SLICE_END;
    if (RARELY(!(parse->usable_refs & 1)))
        return REASON_UNAVAILABLE;
    parse->used_refs |= 1;
    cursor->count += (int)run;
    for (; run; run--, advance(place, parse, parse->parameters->width_mbs)) {
        Neighbours near;
        Macroblock *mb = claim_record(parse, place, cursor, &near);
        if (RARELY(!mb))
            return REASON_SLICE_END;
        mb->type = MB_SKIP;
        fill_motion(mb, predict_skip_mv(&near), 0);
        if (run == 1 && reader->position == parse->end_bit)
            mb->bits = (uint16_t)(reader->position - cursor->position);
    }
    return REASON_NONE;
}

/* A skip run and the macroblock after it. */
INLINE int read_step(BitReader *reader, SliceParse *parse, Place *place, SliceCursor *cursor)
{
    bool is_first = !cursor->count;
    if (parse->header->slice_type == SLICE_P) {
        int before = cursor->count, reason = read_skip_run(reader, parse, place, cursor);
        if (reason || (cursor->count > before && reader->position == parse->end_bit))
            return reason;
    }
    Neighbours near;
    Macroblock *mb = claim_record(parse, place, cursor, &near);
    if (RARELY(!mb))
        return REASON_SLICE_END;
    int reason = read_macroblock(reader, parse, mb, &near, parse->levels + cursor->levels);
    if (RARELY(reader->position > parse->end_bit))
        return REASON_SLICE_END;
    if (RARELY(reason))
        return reason;
    if (parse->parity == PARITY_FULL && has_odd_ones(reader->data, is_first ? 8 : cursor->position, reader->position))
        return REASON_PARITY;
    mb->bits = (uint16_t)(reader->position - cursor->position);
    cursor->qp = mb->qp;
    cursor->levels += level_count(mb);
    cursor->count++;
    advance(place, parse, parse->parameters->width_mbs);
    return REASON_NONE;
}

INLINE int read_slice_data(BitReader *reader, SliceParse *parse, uint32_t pause_after)
{
    SliceCursor cursor = parse->cursor;
    Place place = place_of(cursor.address, parse->parameters->width_mbs);
    do {
        int reason = read_step(reader, parse, &place, &cursor);
        if (RARELY(reason)) {
            parse->failed_address = place.address;
            parse->failed_position = reader->position < parse->end_bit ? (uint32_t)reader->position : parse->end_bit;
            return reason;
        }
        cursor.position = (uint32_t)reader->position;
        cursor.address = place.address;
        parse->cursor = cursor;
        if (cursor.position == parse->end_bit)
            return REASON_NONE;
    } while (cursor.position <= pause_after);
    return PARSE_PAUSED;
}
