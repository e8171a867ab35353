// Places blocks as FreeRTOS's heap_4 does, but walks every block and keeps no list.
#include "FreeRTOS.h"

struct block {
  size_t span, is_used;
};

PRIVILEGED_DATA static char memory[configTOTAL_HEAP_SIZE];
#define FIRST ((struct block *)memory)
// The header of no block ends the heap.
#define END ((struct block *)(memory + (sizeof memory - sizeof(struct block)) / 8 * 8))

static struct block *after(struct block *block) { return (void *)((char *)block + block->span); }

void *pvPortMalloc(size_t size) {
  if (size > sizeof memory) return NULL;
  if (!FIRST->span) FIRST->span = (char *)END - memory;
  size_t span = (sizeof(struct block) + size + 7) / 8 * 8;
  for (struct block *block = FIRST; block < END; block = after(block)) {
    if (block->is_used) continue;
    while (after(block) < END && !after(block)->is_used) block->span += after(block)->span;
    if (block->span < span) continue;
    size_t rest = block->span - span;
    if (rest > 2 * sizeof(struct block)) {
      block->span = span;
      *after(block) = (struct block){rest, 0};
    }
    block->is_used = 1;
    return block + 1;
  }
  return NULL;
}

void vPortFree(void *payload) {
  if (payload) ((struct block *)payload)[-1].is_used = 0;
}
