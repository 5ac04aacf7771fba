/* Reference for boundary strengths (8.7.2.1). */
#include "dsp/families.h"

static int strength(const Macroblock *p, int p_block, const Macroblock *q, int q_block)
{
    if (is_intra(p) || is_intra(q))
        return p == q ? 3 : 4;
    if ((p->coded_blocks >> p_block | q->coded_blocks >> q_block) & 1)
        return 2;
    Mv a = block_mv(p, p_block), b = block_mv(q, q_block);
    return block_slot(p, p_block) != block_slot(q, q_block) || abs(a.x - b.x) >= 4 || abs(a.y - b.y) >= 4;
}

static unsigned edge_strengths(Strengths *strengths, const Macroblock *mb, const Macroblock *left,
                               const Macroblock *top)
{
    unsigned edges = 0;
    for (int direction = 0; direction < 2; direction++) {
        int across = direction ? 4 : 1, along = direction ? 1 : 4;
        for (int edge = 0; edge < 4; edge++) {
            const Macroblock *before = edge ? mb : direction ? top : left;
            for (int i = 0; i < 4; i++) {
                int p_block = (edge + 3) % 4 * across + i * along, q_block = edge * across + i * along;
                int bs = before ? strength(before, p_block, mb, q_block) : 0;
                strengths->bs[direction][edge][i] = (uint8_t)bs;
                edges |= (bs > 0) << (4 * direction + edge);
            }
        }
    }
    return edges;
}

void init_strengths(Dsp *dsp) { dsp->edge_strengths = edge_strengths; }
