// The memory system of the CS:APP malloc lab, under the names that its editions use.
#include "common.h"

#include <string.h>
#include <unistd.h>

static size_t heap_bytes;

// The lab's heap never shrinks. Older editions pass an int, whose sign arrives as bit 31.
OFFERED void *mem_sbrk(intptr_t bytes) {
  bool is_negative = bytes < 0 || (uint64_t)bytes >> 31 == 1;
  void *old = is_negative ? (void *)-1 : move_lab_break(bytes);
  if (old != (void *)-1) heap_bytes += bytes;
  return old;
}

OFFERED void *mem_heap_lo(void) { return (char *)move_lab_break(0) - heap_bytes; }
OFFERED void *mem_heap_hi(void) { return (char *)move_lab_break(0) - 1; }
OFFERED size_t mem_heapsize(void) { return heap_bytes; }
OFFERED size_t mem_pagesize(void) { return getpagesize(); }
OFFERED void *mem_memcpy(void *to, const void *from, size_t n) { return memmove(to, from, n); }
OFFERED void *mem_memset(void *to, int byte, size_t n) { return memset(to, byte, n); }

OFFERED void mem_reset_brk(void) {
  move_lab_break(-(intptr_t)heap_bytes);
  heap_bytes = 0;
}

ALSO_NAMED(mem_sbrk, mm_sbrk);
ALSO_NAMED(mem_heap_lo, mm_heap_lo);
ALSO_NAMED(mem_heap_hi, mm_heap_hi);
ALSO_NAMED(mem_heapsize, mm_heapsize);
ALSO_NAMED(mem_pagesize, mm_pagesize);
ALSO_NAMED(mem_memcpy, mm_memcpy);
ALSO_NAMED(mem_memset, mm_memset);
