#pragma once

#include <stdint.h>
#include <time.h>

/* Unix time, for what outlives the process. */
static inline uint64_t clock_seconds(void)
{
    return (uint64_t)time(NULL);
}

/* A clock that never jumps, for intervals. */
static inline uint64_t clock_millis(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;
}
