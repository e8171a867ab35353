// Memory for dlsym, which may allocate before the real malloc is known, and for the unwinder, which
// must leave the program's heap as it would have been. It is never reused, and so starts as zeros.
#include "recorder.h"

PER_THREAD bool is_own_work;

// The unwinder takes a few dozen bytes for each thread. Pages that are not used take no memory.
static _Alignas(16) char memory[16 << 20];
static size_t used;

void *own_malloc(size_t size) {
  if (size >= sizeof memory - __atomic_load_n(&used, __ATOMIC_RELAXED)) return NULL;
  size_t rounded = (size | 15) + 1, start = __atomic_fetch_add(&used, rounded, __ATOMIC_RELAXED);
  if (start + rounded <= sizeof memory) return memory + start;
  __atomic_fetch_sub(&used, rounded, __ATOMIC_RELAXED);
  return NULL;
}

bool is_own(const void *block) { return (uintptr_t)block - (uintptr_t)memory < sizeof memory; }

// At least as many as the block holds.
size_t own_bytes_from(const void *block) { return memory + sizeof memory - (const char *)block; }
