// What heap.c, mappings.c and edges.c share. They follow the rules of heap/paged-heap.ts.
#pragma once
#include "host.h"

// heap.c
extern size_t page;
extern double heap_bytes, heap_limit;
bool is_mapped(const void *pointer, size_t bytes);
// A segment or an array counts as the break.
bool is_on_break(const char *start, size_t bytes);
bool touches_break(const char *start, size_t bytes);
void count_discard(char *start, size_t size);
// Sets errno, and returns what sbrk and mmap return for a failure.
void *out_of_memory(size_t bytes);

static inline size_t rounded_up(size_t bytes, size_t unit) { return (bytes + unit - 1) & -unit; }

static inline bool may_grow(double bytes) { return heap_bytes + bytes <= heap_limit; }
