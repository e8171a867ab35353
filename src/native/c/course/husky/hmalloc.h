// Stands in for a missing course header: the interface of the Husky allocator.
#pragma once
#include <stddef.h>

typedef struct hm_stats {
  long pages_mapped, pages_unmapped, chunks_allocated, chunks_freed, free_length;
} hm_stats;

hm_stats *hgetstats(void);
void hprintstats(void);
void *hmalloc(size_t size), *hrealloc(void *block, size_t size);
void hfree(void *block);
