/* Reference for boundary strengths (8.7.2.1). */
#include "dsp/families.h"

typedef struct { Mv mv; int slot; } Prediction;

/* `motion` is NULL in a picture without B slices. */
typedef struct { const Macroblock *mb; const BMotion *motion; int block; } Block;

INLINE Prediction first_of(Block of) { return (Prediction){block_mv(of.mb, of.block), block_slot(of.mb, of.block)}; }

INLINE Prediction last_of(Block of)
{
    return (Prediction){of.motion->mv[of.block], of.motion->slot[quadrant_of_block(of.block)]};
}

INLINE bool differ(Prediction a, Prediction b)
{
    return a.slot != b.slot || abs(a.mv.x - b.mv.x) >= 4 || abs(a.mv.y - b.mv.y) >= 4;
}

INLINE int strength(Block p, Block q)
{
    if (is_intra(p.mb) || is_intra(q.mb))
        return p.mb == q.mb ? 3 : 4;
    if ((p.mb->coded_blocks >> p.block | q.mb->coded_blocks >> q.block) & 1)
        return 2;
    if (!q.motion)
        return differ(first_of(p), first_of(q));
    if (p.motion->is_paired[quadrant_of_block(p.block)] != q.motion->is_paired[quadrant_of_block(q.block)])
        return 1;
    return (differ(first_of(p), first_of(q)) || differ(last_of(p), last_of(q))) &&
           (differ(first_of(p), last_of(q)) || differ(last_of(p), first_of(q)));
}

INLINE unsigned b_edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                                 const Macroblock *top, const BMotion *const motions[3])
{
    unsigned edges = 0;
    for (int direction = 0; direction < 2; direction++) {
        int across = direction ? 4 : 1, along = direction ? 1 : 4;
        for (int edge = 0; edge < 4; edge++) {
            const Macroblock *before = edge ? mb : direction ? top : left;
            for (int i = 0; i < 4; i++) {
                Block p = {before, motions[edge ? 0 : 1 + direction], (edge + 3) % 4 * across + i * along};
                int bs = before ? strength(p, (Block){mb, motions[0], edge * across + i * along}) : 0;
                strengths->bs[direction][edge][i] = (uint8_t)bs;
                edges |= (bs > 0) << (4 * direction + edge);
            }
        }
    }
    return edges;
}

static unsigned edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                               const Macroblock *top)
{
    return b_edge_strengths(strengths, mb, left, top, (const BMotion *[3]){NULL});
}

void init_strengths(Dsp *dsp) { dsp->edge_strengths = edge_strengths, dsp->b_edge_strengths = b_edge_strengths; }
