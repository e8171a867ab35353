// A lock-free stack for each size class. The tag counts its changes, so a stale swap fails.
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

enum { CLASSES = 24, POOL_BYTES = 1 << 30 };
struct block {
  size_t class;
  struct block *_Atomic next;
};
struct top {
  struct block *block;
  uintptr_t tag;
};
static _Atomic struct top tops[CLASSES];
static atomic_size_t used;
static char *pool;

__attribute__((constructor)) static void map_pool(void) {
  pool = mmap(NULL, POOL_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

static int replace(size_t class, struct top *old, struct block *block) {
  struct top new = {block, old->tag + 1};
  return atomic_compare_exchange_weak(&tops[class], old, new);
}

void *mymalloc(size_t size) {
  size_t class = 0;
  while ((size_t)16 << class < size) class++;
  struct top top = atomic_load(&tops[class]);
  while (top.block && !replace(class, &top, top.block->next)) continue;
  if (top.block) return top.block + 1;
  struct block *b = (struct block *)(pool + atomic_fetch_add(&used, sizeof *b + (16 << class)));
  b->class = class;
  return b + 1;
}

void myfree(void *payload) {
  struct block *b = (struct block *)payload - 1;
  struct top top = atomic_load(&tops[b->class]);
  do b->next = top.block;
  while (!replace(b->class, &top, b));
}
