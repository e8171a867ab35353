// The twin of husky. It sets itself up, and prints to standard output.
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#include "hmalloc.h"

#define SAY(...) (printf("DEBUG: " __VA_ARGS__), putchar('\n'))
#define HEADER sizeof(size_t)

typedef struct __attribute__((packed)) cell {
  size_t span;
  struct cell *next;
} cell;

size_t PAGE_SIZE;
static cell list;
static hm_stats stats;

// Twice would be once too many.
void init(void) { PAGE_SIZE += 4096; }

static cell *at(void *start, long offset) { return (cell *)((char *)start + offset); }

static cell *map(size_t pages) {
  cell *c = mmap(0, pages * PAGE_SIZE, PROT_READ | PROT_WRITE | PROT_EXEC, MAP_PRIVATE | MAP_ANON, 0, 0);
  if (c == MAP_FAILED) return NULL;
  stats.pages_mapped += pages;
  c->span = pages * PAGE_SIZE;
  return c;
}

static int join(cell *c) {
  if (at(c, c->span) != c->next) return 0;
  SAY("free: coalesce blocks of size %zu and %zu to new block of size %zu", c->span - HEADER,
      c->next->span - HEADER, c->span + c->next->span - HEADER);
  c->span += c->next->span;
  c->next = c->next->next;
  return 1;
}

static void insert(cell *c) {
  cell *before = &list;
  while (before->next && before->next < c) before = before->next;
  c->next = before->next;
  before->next = c;
  join(join(before) ? before : c);
}

// The top bit of a span marks a block that has a mapping to itself.
#define LARGE (~(~(size_t)0 >> 1))

static void *take(size_t size) {
  size_t span = size + HEADER < sizeof(cell) ? sizeof(cell) : size + HEADER;
  cell *before = &list, *c;
  if (span >= PAGE_SIZE) {
    size_t pages = (span + PAGE_SIZE - 1) / PAGE_SIZE;
    SAY("malloc: large block - mmap region of size %zu", pages * PAGE_SIZE);
    if (!(c = map(pages))) return NULL;
    c->span |= LARGE;
    return at(c, HEADER);
  }
  while (before->next && before->next->span < span) before = before->next;
  if ((c = before->next)) before->next = c->next;
  else {
    SAY("malloc: block of size %zu not found - calling mmap", span - HEADER);
    if (!(c = map(1))) return NULL;
  }
  if (c->span - span >= sizeof(cell)) {
    SAY("malloc: splitting - blocks of size %zu and %zu created", span - HEADER, c->span - span - HEADER);
    at(c, span)->span = c->span - span;
    c->span = span;
    insert(at(c, span));
  }
  SAY("malloc: block of size %zu found", c->span - HEADER);
  return at(c, HEADER);
}

static void give(void *payload) {
  cell *c = at(payload, -HEADER);
  size_t span = c->span & ~LARGE;
  if (c->span & LARGE) {
    SAY("free: munmap region of size %zu", span);
    stats.pages_unmapped += span / PAGE_SIZE;
    munmap(c, span);
  } else {
    insert(c);
    span -= HEADER;
  }
  SAY("Freed %zu bytes", span);
}

void *hmalloc(size_t size) {
  if (!PAGE_SIZE) init();
  SAY("Malloc %zu bytes", size);
  stats.chunks_allocated++;
  return take(size);
}

void hfree(void *payload) {
  stats.chunks_freed++;
  give(payload);
}

void *hrealloc(void *old, size_t size) {
  SAY("Realloc %zu bytes", size);
  size_t usable = (at(old, -HEADER)->span & ~LARGE) - HEADER;
  if (usable >= size) return old;
  void *moved = take(size);
  if (!moved) return NULL;
  memcpy(moved, old, usable);
  give(old);
  return moved;
}

hm_stats *hgetstats(void) {
  stats.free_length = 0;
  for (cell *c = list.next; c; c = c->next) stats.free_length++;
  return &stats;
}
