// The edge cases of the C standard, which no trace can express. native/host/edges.ts lists them.
// Each runs on a fresh heap, and the allocator must still work after it.
#include "../common/payloads.h"
#include "heap.h"

#include <stdio.h>
#include <unistd.h>

#define CALL(result, ...) \
  (snprintf(shared->edge_call, sizeof shared->edge_call, __VA_ARGS__), begin_call(), result)

enum { SMALL = 100, MOST_BLOCKS = 32 };
// One for each way in which an allocator is likely to get memory.
static const size_t SIZES[] = {SMALL, 5000, 200000, 4 << 20};

static struct block live[MOST_BLOCKS];
static size_t count;

static void verify_live(void) {
  for (struct block *block = live; block < live + count; block++) {
    bool is_whole = heap_holds(block->bytes, block->size) && first_changed(block, EVERY_BYTE) < 0;
    if (!is_whole) fail("edge", "it damaged a live block");
  }
}

// Returns whether there was a block to keep.
static bool keep(void *bytes, size_t size) {
  static uint32_t seed;
  verify_in_heap(bytes);
  if (bytes && !heap_holds(bytes, size)) fail("edge", "its block is not all in mapped memory");
  if (bytes) {
    live[count] = (struct block){.bytes = bytes, .size = size, .seed = ++seed};
    fill_block(&live[count++], EVERY_BYTE, 0);
  }
  verify_live();
  return bytes;
}

static void require_block(void *bytes) {
  if (!keep(bytes, SMALL)) fail("edge", "it returned NULL");
}

static void require_null(void *bytes) {
  if (bytes) fail("edge", "it returned a pointer, where only NULL is right");
  verify_live();
}

static void allocate_small(const char *moment) {
  require_block(CALL(allocator.malloc(SMALL, CALLER), "%smalloc(%d)", moment, SMALL));
}

static void free_null(void) {
  allocate_small("");
  CALL(allocator.free(NULL, CALLER), "free(NULL)");
}

static void realloc_null(void) {
  require_block(CALL(allocator.realloc(NULL, SMALL, CALLER), "realloc(NULL, %d)", SMALL));
}

// The result may be NULL, or else any pointer that free takes.
static void free_empty(void *bytes, const char *call) {
  verify_live();
  allocate_small("the next ");
  if (bytes) CALL(allocator.free(bytes, CALLER), "the free of what %s returned", call);
}

static void size_zero(void) {
  allocate_small("");
  free_empty(CALL(allocator.malloc(0, CALLER), "malloc(0)"), "malloc(0)");
  if (allocator.calloc) {
    free_empty(CALL(allocator.calloc(0, 8, CALLER), "calloc(0, 8)"), "calloc(0, 8)");
    free_empty(CALL(allocator.calloc(8, 0, CALLER), "calloc(8, 0)"), "calloc(8, 0)");
  }
  if (!allocator.realloc) return;
  void *old = live[--count].bytes;
  free_empty(CALL(allocator.realloc(old, 0, CALLER), "realloc(p, 0)"), "realloc(p, 0)");
}

static void size_max(void) {
  allocate_small("");
  require_null(CALL(allocator.malloc(SIZE_MAX, CALLER), "malloc(SIZE_MAX)"));
  if (!allocator.realloc) return;
  require_null(CALL(allocator.realloc(live->bytes, SIZE_MAX, CALLER), "realloc(p, SIZE_MAX)"));
}

// The product wraps round to 2.
static void calloc_overflow(void) {
  require_null(CALL(allocator.calloc(SIZE_MAX / 2 + 2, 2, CALLER), "calloc(SIZE_MAX / 2 + 2, 2)"));
}

static void ask_in_vain(size_t size) {
  const char *format = "%s%zu), while the system refuses memory";
  keep(CALL(allocator.malloc(size, CALLER), format, "malloc(", size), size);
  if (allocator.calloc) {
    keep(CALL(allocator.calloc(1, size, CALLER), format, "calloc(1, ", size), size);
  }
  if (!allocator.realloc || count == 0) return;
  void *old = live[count - 1].bytes;
  void *moved = CALL(allocator.realloc(old, size, CALLER), format, "realloc(p, ", size);
  count -= moved != NULL;
  keep(moved, size);
}

// First on a heap that has no memory yet, and then on one that has some.
static void no_memory(void) {
  double limit = heap_limit;
  for (int round = 0; round < 2; round++) {
    heap_limit = heap_bytes;
    for (size_t at = 0; at < sizeof SIZES / sizeof *SIZES; at++) ask_in_vain(SIZES[at]);
    heap_limit = limit;
    while (count > 0) CALL(allocator.free(live[--count].bytes, CALLER), "a later free");
    allocate_small("the next ");
  }
}

static const struct {
  const char *name;
  void (*run)(void);
} EDGES[] = {
    {"free(NULL)", free_null},
    {"realloc(NULL, n)", realloc_null},
    {"size 0", size_zero},
    {"size SIZE_MAX", size_max},
    {"calloc overflow", calloc_overflow},
    {"out of memory", no_memory},
};

void try_edge(const char *name) {
  size_t at = 0;
  while (strcmp(EDGES[at].name, name)) at++;
  EDGES[at].run();
  verify_live();
  allocate_small("the next ");
  while (count > 0) {
    CALL(allocator.free(live[--count].bytes, CALLER), "a later free");
    verify_live();
  }
  add_answer(0);
  finish_call();
  finish_run();
}
