/* Memory that starts and ends on a cache line. Windows cannot give it back with free(), so use free_aligned(). */
#pragma once

#include "common.h"

#if defined(_WIN32)
#include <malloc.h>
#endif

INLINE void *allocate_aligned(size_t size)
{
    size = (size + 63) & ~(size_t)63;
#if defined(_WIN32)
    return _aligned_malloc(size, 64);
#else
    void *memory;
    return posix_memalign(&memory, 64, size) ? NULL : memory;
#endif
}

INLINE void free_aligned(void *memory)
{
#if defined(_WIN32)
    _aligned_free(memory);
#else
    free(memory);
#endif
}
