/* The rules of hidden parity, which the encoder makes true and the decoder checks. Skipped macroblocks carry none.
 *
 *   PARITY_MVD   the x and y components of an inter macroblock's vector differences have an even sum
 *   PARITY_FULL  the bits from the end of the slice's previous coded macroblock (for the first one, from the start
 *                of the slice header) to the end of this one hold an even number of ones, before escaping
 *   PARITY_FEW, PARITY_RBW   every luma 4x4 block passes block_parity_holds; I_PCM carries nothing
 */
#pragma once

#include "bitstream/code_tables.h"

/* These match h264ec.syntax.protection.Parity. */
enum { PARITY_OFF, PARITY_MVD, PARITY_FULL, PARITY_FEW, PARITY_RBW };

enum { FEW_FIRST_INDEX = 6, RBW_MIN_LEVELS = 2 };

/* FEW: each level from zig-zag index FEW_FIRST_INDEX on is even.
 * RBW: a block with RBW_MIN_LEVELS nonzero levels or more has an even sum. */
INLINE bool block_parity_holds(int scheme, const int16_t levels[16])
{
    int odd_tail = 0, sum = 0, count = 0;
    for (int index = 0; index < 16; index++) {
        int level = levels[zigzag[index]];
        odd_tail |= index >= FEW_FIRST_INDEX ? level & 1 : 0;
        sum += level;
        count += level != 0;
    }
    return scheme == PARITY_FEW ? !odd_tail : count < RBW_MIN_LEVELS || !(sum & 1);
}
