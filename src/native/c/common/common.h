// What the host and the replayer both offer to an allocator.
#pragma once
#include <stddef.h>
#include <stdint.h>

// Everything else is hidden, so that it cannot take the place of a name in the allocator.
#define OFFERED __attribute__((visibility("default")))

// Some courses pass the caller's file and line after the usual arguments. A function that does not
// take them never looks at them.
#define CALLER_TYPES const char *, int
#define CALLER "trace", 0

// Each program has these two. The first is sbrk on a break of the allocator's own.
void *move_lab_break(intptr_t bytes);
void *open_segment(size_t bytes);

// setup.c
enum setup_outcome { SETUP_DONE, SETUP_MISSING, SETUP_FAILED };
enum setup_outcome call_setup(void *library, const char *description, size_t segment_bytes);
