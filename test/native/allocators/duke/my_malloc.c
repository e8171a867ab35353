// The twins of sbrk-first-fit and sbrk-best-fit, in the convention of Duke's ECE 650.
#include "my_malloc.h"

#include <stdio.h>
#include <unistd.h>

#define SAY(format, ...) dprintf(STDERR_FILENO, "DEBUG: " format "\n", __VA_ARGS__)
#define HEADER sizeof(block)

static block *end_of(block *b) { return (block *)((char *)(b + 1) + b->size); }

static int absorb_next(block *b) {
  if (b == &list || end_of(b) != b->next) return 0;
  size_t size = b->size + HEADER + b->next->size;
  SAY("free: coalesce blocks of size %zu and %zu to new block of size %zu", b->size, b->next->size, size);
  b->size = size;
  b->next = b->next->next;
  return 1;
}

static block *search(size_t size, int wants_best) {
  block *best = NULL;
  for (block *before = &list; before->next; before = before->next) {
    if (before->next->size < size) continue;
    if (!best || before->next->size < best->next->size) best = before;
    if (!wants_best || before->next->size == size) break;
  }
  return best;
}

// With my_free, this looks like an allocator of its own, but for its second argument.
void *my_malloc(size_t size, int wants_best) {
  SAY("Malloc %zu bytes", size);
  block *before = search(size, wants_best), *b;
  if (!before) {
    SAY("malloc: block of size %zu not found - calling sbrk", size);
    b = sbrk(0);
    if (brk((char *)b + HEADER + size)) return NULL;
    b->size = size;
  } else if ((b = before->next)->size - size > HEADER) {
    size_t rest = b->size - size - HEADER;
    SAY("malloc: splitting - blocks of size %zu and %zu created", size, rest);
    b->size = size;
    *(before->next = end_of(b)) = (block){rest, 1, b->next};
  } else {
    before->next = b->next;
  }
  SAY("malloc: block of size %zu found", b->size);
  return b + 1;
}

void my_free(void *payload) {
  block *b = (block *)payload - 1, *before = &list;
  size_t size = b->size;
  while (before->next && before->next < b) before = before->next;
  b->next = before->next;
  before->next = b;
  absorb_next(absorb_next(before) ? before : b);
  SAY("Freed %zu bytes", size);
}

void *ff_malloc(size_t size) { return my_malloc(size, 0); }
void ff_free(void *payload) { my_free(payload); }
void *bf_malloc(size_t size) { return my_malloc(size, 1); }
void bf_free(void *payload) { my_free(payload); }
