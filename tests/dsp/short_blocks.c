/* Reads every 16-bit pattern as a residual block, with the table of short blocks and without. Prints how many
 * patterns were read, how many the table served, and how many came out differently. */
#include <stdio.h>

#define TRACE(reader, name, value) ((void)0)
#include "bitstream/cavlc_reader.h"

static bool agrees(unsigned pattern, int table, int capacity)
{
    static const uint8_t chroma_dc_scan[4] = {0, 1, 2, 3};
    uint8_t data[4 + READER_PADDING] = {(uint8_t)(pattern >> 8), (uint8_t)pattern, 0xA5, 0xD7};
    BitReader quick = {data, 0}, general = quick;
    int16_t quick_levels[16] = {0}, general_levels[16] = {0};
    const uint8_t *scan = capacity == 4 ? chroma_dc_scan : zigzag + 16 - capacity;
    return read_block(&quick, quick_levels, table, capacity, 15) ==
               read_any_block(&general, general_levels, scan, table, capacity, 15) &&
           quick.position == general.position && !memcmp(quick_levels, general_levels, sizeof quick_levels);
}

int main(void)
{
    int patterns = 0, served = 0, differing = 0;
    for (int table = 0; table < TOKEN_TABLES; table++)
        for (unsigned pattern = 0; pattern < 1 << 16; pattern++, patterns++) {
            served += cavlc_lookup.short_block[table][pattern >> (16 - SHORT_BLOCK_BITS)] != 0;
            differing += table == TOKEN_TABLE_CHROMA_DC ? !agrees(pattern, table, 4)
                                                        : !agrees(pattern, table, 15) || !agrees(pattern, table, 16);
        }
    printf("%d %d %d\n", patterns, served, differing);
}
