#include "encode/full_parity.h"

#include "encode/levels.h"

bool has_odd_ones(const Analysis *analysis, const MacroblockSyntax *syntax)
{
    uint8_t bytes[MACROBLOCK_BUFFER_BYTES];
    BitWriter writer = start_writing(bytes);
    write_macroblock(&writer, syntax, analysis->task->reference_count, qp_delta_of(analysis));
    return odd_ones_since(&writer, 0) != analysis->place.odd_prefix;
}

typedef struct {
    Cost cost;
    int block, index, level;
} Change;

/* The cheapest changes, in order. About half of all changes flip the parity. */
enum { SHORTLIST = 10 };
typedef struct {
    Change changes[SHORTLIST + 1];
    int count;
    Cost limit;
} Shortlist;

static void shortlist(Shortlist *list, Change change)
{
    if (change.cost >= list->limit)
        return;
    int place = list->count;
    for (; place > 0 && list->changes[place - 1].cost > change.cost; place--)
        list->changes[place] = list->changes[place - 1];
    list->changes[place] = change;
    list->count = imin(list->count + 1, SHORTLIST);
    if (list->count == SHORTLIST)
        list->limit = list->changes[SHORTLIST - 1].cost;
}

INLINE int level_at(const MacroblockSyntax *syntax, int block, int index)
{
    return syntax->nonzero[block] >> index & 1 ? syntax->levels[block][index] : 0;
}

INLINE void set_level(MacroblockSyntax *syntax, int block, int index, int level)
{
    syntax->levels[block][index] = (int16_t)level;
    syntax->nonzero[block] = (uint16_t)((syntax->nonzero[block] & ~(1 << index)) | (level != 0) << index);
}

/* The coded_block_pattern that a block needs in order to be sent. */
static int pattern_with(const MacroblockSyntax *syntax, int block)
{
    if (block < BLOCK_CHROMA_AC)
        return syntax->cbp | (syntax->type == MB_I16X16 ? 15 : 1 << block / 4);
    if (block < BLOCK_LUMA_DC)
        return (syntax->cbp & 15) | 32;
    return block == BLOCK_LUMA_DC || syntax->cbp >= 16 ? syntax->cbp : syntax->cbp | 16;
}

/* What sending a block that is not yet sent adds: a longer header, and about a bit for each empty block beside it. */
static Cost opening_cost(const Analysis *analysis, MacroblockSyntax *syntax, int block)
{
    int before = syntax->cbp, after = pattern_with(syntax, block);
    if (after == before)
        return 0;
    int empty_bits = block >= BLOCK_CHROMA_DC    ? 4
                     : block >= BLOCK_CHROMA_AC  ? 8 + 4 * (before < 16)
                     : syntax->type == MB_I16X16 ? 16
                                                 : 4;
    Cost cost = analysis->lambda * empty_bits - header_cost(analysis, syntax);
    syntax->cbp = (uint8_t)after;
    cost += header_cost(analysis, syntax);
    syntax->cbp = (uint8_t)before;
    return cost;
}

static void list_changes(const Analysis *analysis, Candidate *candidate, int block, Shortlist *list)
{
    MacroblockSyntax *syntax = &candidate->syntax;
    bool luma = block < BLOCK_CHROMA_AC || block == BLOCK_LUMA_DC, dc = block >= BLOCK_LUMA_DC;
    const QuantiserPair *pair =
        &analysis->setup->quantisers[luma ? analysis->qp : analysis->chroma_qp][QUANTISE_PLAIN][false];
    const Quantiser *quantiser = dc ? &pair->dc : &pair->ac;
    int shape = dc                                  ? (luma ? SHAPE_WHOLE : SHAPE_CHROMA_DC)
                : luma && syntax->type != MB_I16X16 ? SHAPE_WHOLE
                                                    : SHAPE_AC;
    int table = token_table(syntax, block);
    int bits = block_bits(syntax->levels[block], syntax->nonzero[block], table, shape);
    Cost opening = opening_cost(analysis, syntax, block);
    /* Sending empty blocks changes bits and no sample. */
    if (pattern_with(syntax, block) != syntax->cbp && (block == BLOCK_CHROMA_DC || block % 4 == 0))
        shortlist(list, (Change){opening, block, 1, 0});
    for (int index = shape == SHAPE_AC; index < (shape == SHAPE_CHROMA_DC ? 4 : 16); index++) {
        int coefficient = candidate->coefficients[block][index], sign = coefficient < 0 ? -1 : 1;
        int level = abs(level_at(syntax, block, index));
        /* A new level may take either sign, and one of the two flips the parity. */
        for (int other = level - 1; other <= imin(level + 1, MAX_LEVEL); other += 2) {
            Cost cost = opening + level_gain(quantiser, index, coefficient, level) -
                        level_gain(quantiser, index, coefficient, other);
            if (abs(other) > level && cost >= list->limit)
                continue;
            set_level(syntax, block, index, sign * other);
            cost += analysis->lambda * (block_bits(syntax->levels[block], syntax->nonzero[block], table, shape) - bits);
            set_level(syntax, block, index, sign * level);
            shortlist(list, (Change){cost, block, index, sign * other});
        }
    }
}

static void apply(MacroblockSyntax *syntax, Change change, int cbp)
{
    set_level(syntax, change.block, change.index, change.level);
    syntax->cbp = (uint8_t)cbp;
    if (change.block < BLOCK_LUMA_DC)
        syntax->counts.count[block_cell[change.block]] = (uint8_t)__builtin_popcount(syntax->nonzero[change.block]);
}

bool make_ones_even(const Analysis *analysis, Candidate *candidate, Cost limit)
{
    MacroblockSyntax *syntax = &candidate->syntax;
    if (!has_odd_ones(analysis, syntax))
        return true;
    Shortlist list = {.limit = (limit < analysis->skip->cost ? limit : analysis->skip->cost) - candidate->cost};
    /* Other Intra 4x4 blocks have been predicted from. */
    for (int block = syntax->type == MB_I4X4 ? 15 : 0; block < BLOCK_COUNT; block++)
        if (block != BLOCK_LUMA_DC || syntax->type == MB_I16X16)
            list_changes(analysis, candidate, block, &list);
    for (const Change *change = list.changes; change < list.changes + list.count; change++) {
        Change undo = {0, change->block, change->index, level_at(syntax, change->block, change->index)};
        int cbp = syntax->cbp;
        apply(syntax, *change, pattern_with(syntax, change->block));
        if (!has_odd_ones(analysis, syntax)) {
            candidate->cost += change->cost;
            return true;
        }
        apply(syntax, undo, cbp);
    }
    return false;
}
