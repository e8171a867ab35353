// Calls the allocator, and makes a missing calloc, realloc or memalign from its malloc and free.
// policies/parts/stand-ins.ts gives a simulated design the same stand-ins, and check/stand-ins.ts
// spells them out in a trace.
#include "common.h"

#include <string.h>

#define TIMED(call) \
  (allocator.start_clock ? (allocator.start_clock(), call, allocator.stop_clock()) : (void)(call))

void copy_bytes(void *to, const void *from, size_t count) {
  for (size_t at = 0; at < count; at += PIECE_BYTES) {
    if (at) note_progress();
    memcpy((char *)to + at, (const char *)from + at, least(PIECE_BYTES, count - at));
  }
}

static void from_malloc(struct block *block, size_t size) {
  *block = (struct block){.size = size, .capacity = size, .seed = block->seed};
  TIMED(block->bytes = allocator.malloc(size, CALLER));
}

static void stand_in_calloc(struct block *block, size_t size) {
  from_malloc(block, size);
  if (!heap_holds(block->bytes, size)) return;
  for (size_t at = 0; at < size; at += PIECE_BYTES) {
    if (at) note_progress();
    memset(block->bytes + at, 0, least(PIECE_BYTES, size - at));
  }
}

static void stand_in_memalign(struct block *block, size_t size, size_t alignment) {
  from_malloc(block, size + alignment - 1);
  block->shift = -(uintptr_t)block->bytes & (alignment - 1);
  block->bytes += block->shift;
  block->is_shifted = alignment > 1;
  if (block->is_shifted) block->capacity = 0;
}

// The block stays in place up to the size that malloc was asked for.
static void stand_in_realloc(struct block *block, size_t size) {
  struct block old = *block;
  if (old.bytes && size <= old.capacity) return;
  from_malloc(block, size);
  if (!old.bytes || !heap_holds(block->bytes, size)) return;
  if (block->bytes < old.bytes + old.size && old.bytes < block->bytes + size) {
    fail("overlaps-old", "%td %u", block->bytes - old.bytes, old.seed);
  }
  copy_bytes(block->bytes, old.bytes, least(size, old.size));
  release(&old);
}

static void resize(struct block *block, size_t size) {
  if (!allocator.realloc || block->is_shifted) stand_in_realloc(block, size);
  else TIMED(block->bytes = allocator.realloc(block->bytes, size, CALLER));
}

static void allocate_zeroed(struct block *block, size_t size, size_t count) {
  if (!allocator.calloc) return stand_in_calloc(block, size);
  size_t each = count ? size / count : 1;
  TIMED(block->bytes = allocator.calloc(count, each, CALLER));
  block->capacity = size;
}

static void allocate_aligned(struct block *block, size_t size, size_t alignment) {
  void *bytes = NULL;
  size_t accepted = alignment < allocator.least_alignment ? allocator.least_alignment : alignment;
  bool is_swapped = allocator.memalign && allocator.takes_size_first;
  if (is_swapped) TIMED(bytes = allocator.memalign(size, accepted));
  else if (allocator.memalign) TIMED(bytes = allocator.memalign(accepted, size));
  else if (allocator.posix_memalign) TIMED(allocator.posix_memalign(&bytes, accepted, size));
  else return stand_in_memalign(block, size, alignment);
  block->bytes = bytes;
  block->capacity = size;
}

void allocate(struct block *block, int op, size_t size, size_t argument) {
  if (op == MALLOC) return from_malloc(block, size);
  if (op == REALLOC) resize(block, size);
  else if (op == CALLOC) allocate_zeroed(block, size, argument);
  else allocate_aligned(block, size, argument);
  block->size = size;
}

void release(const struct block *block) {
  TIMED(allocator.free(block->bytes - block->shift, CALLER));
}
