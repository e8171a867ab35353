// A constant-time allocator: a stack of free blocks for each multiple of 16, on the break.
#include <stddef.h>
#include <unistd.h>

enum { STEP = 16, CLASSES = 4096 };

struct block {
  size_t class;
  struct block *next;
};
static struct block *stacks[CLASSES];

void *mymalloc(size_t size) {
  size_t class = (size + STEP - 1) / STEP;
  if (class >= CLASSES) return NULL;
  struct block *block = stacks[class];
  if (block) stacks[class] = block->next;
  else if ((block = sbrk(sizeof *block + class * STEP)) == (void *)-1) return NULL;
  block->class = class;
  return block + 1;
}

void myfree(void *payload) {
  struct block *block = (struct block *)payload - 1;
  block->next = stacks[block->class];
  stacks[block->class] = block;
}
