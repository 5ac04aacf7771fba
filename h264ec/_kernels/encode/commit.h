/* Turns the winning candidate into the macroblock's record and samples. */
#pragma once

#include "encode/analysis.h"

/* Returns false, having done nothing, if the inverse transform would overflow 16 bits, which 8.5.12 forbids. */
bool commit_candidate(const Analysis *analysis, const Candidate *candidate);
