/* Mode decision for one macroblock. */
#pragma once

#include "encode/analysis.h"

void start_analysis(Analysis *analysis, const Setup *setup);

INLINE int planned_qp(const CodingTask *task, int address)
{
    return iclamp(task->qp + (task->qp_offsets ? task->qp_offsets[address] : 0), 0, 51);
}

/* Chooses a mode and writes the record and the samples. The result holds until the next call. */
const MacroblockSyntax *decide_macroblock(Analysis *analysis, int address, SlicePlace place, uint32_t *distortion);
