// Stands in for a missing course header: the malloc lab's memory system.
#pragma once
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif
void mem_init(void), mem_deinit(void), mem_reset_brk(void);
void *mem_sbrk(intptr_t bytes), *mm_sbrk(intptr_t bytes);
void *mem_heap_lo(void), *mm_heap_lo(void), *mem_heap_hi(void), *mm_heap_hi(void);
size_t mem_heapsize(void), mm_heapsize(void), mem_pagesize(void), mm_pagesize(void);
void *mem_memcpy(void *, const void *, size_t), *mm_memcpy(void *, const void *, size_t);
void *mem_memset(void *, int, size_t), *mm_memset(void *, int, size_t);
#ifdef __cplusplus
}
#endif
