// The twin of implicit, in the convention of CS107. It fills its segment from the start.
#include <stdio.h>
#include <string.h>

#include "./allocator.h"
#include "debug_break.h"

#define SAY(format, ...) printf("DEBUG: " format "\n", __VA_ARGS__)
#define HEADER sizeof(block)

typedef struct block {
  size_t size, is_free;
  struct block *previous, *next;
} block;

static char *top, *end;
static block *first, *last;

bool myinit(void *start, size_t size) {
  end = (top = start) + size;
  return size >= HEADER + ALIGNMENT;
}

static size_t rounded(size_t size) { return (size + ALIGNMENT - 1) & -(size_t)ALIGNMENT; }

static block *grow(size_t bytes, size_t size) {
  SAY("malloc: block of size %zu not found - calling sbrk", size);
  if (bytes > (size_t)(end - top)) return NULL;
  return (block *)((top += bytes) - bytes);
}

static void absorb_next(block *b) {
  size_t size = b->size + HEADER + b->next->size;
  SAY("free: coalesce blocks of size %zu and %zu to new block of size %zu", b->size, b->next->size, size);
  b->size = size;
  *((b->next = b->next->next) ? &b->next->previous : &last) = b;
}

static void *hand_out(block *b, size_t size) {
  if (b->size >= size + HEADER) {
    block *rest = (block *)((char *)(b + 1) + size);
    *rest = (block){b->size - size - HEADER, true, b, b->next};
    SAY("malloc: splitting - blocks of size %zu and %zu created", size, rest->size);
    *(b->next ? &b->next->previous : &last) = rest;
    b->next = rest;
    b->size = size;
    if (rest->next && rest->next->is_free) absorb_next(rest);
  }
  b->is_free = false;
  SAY("malloc: block of size %zu found", b->size);
  return b + 1;
}

static void *allocate(size_t size) {
  block *b = first;
  while (b && !(b->is_free && b->size >= size)) b = b->next;
  if (!b) {
    if (!(b = grow(HEADER + size, size))) return NULL;
    *b = (block){size, false, last, NULL};
    *(last ? &last->next : &first) = b;
    last = b;
  }
  return hand_out(b, size);
}

void *mymalloc(size_t size) {
  SAY("Malloc %zu bytes", size);
  return size > MAX_REQUEST_SIZE ? NULL : allocate(rounded(size));
}

void myfree(void *payload) {
  block *b = (block *)payload - 1;
  size_t size = b->size;
  b->is_free = true;
  if (b->previous && b->previous->is_free) absorb_next(b = b->previous);
  if (b->next && b->next->is_free) absorb_next(b);
  SAY("Freed %zu bytes", size);
}

void *myrealloc(void *old, size_t size) {
  SAY("Realloc %zu bytes", size);
  block *b = (block *)old - 1;
  size = rounded(size);
  if (b->size < size && b->next && b->next->is_free && b->size + HEADER + b->next->size >= size) {
    absorb_next(b);
  }
  if (b->size < size && !b->next && grow(size - b->size, size)) b->size = size;
  if (b->size >= size) return hand_out(b, size);
  void *moved = allocate(size);
  if (!moved) return NULL;
  memcpy(moved, old, b->size);
  myfree(old);
  return moved;
}

bool validate_heap(void) {
  if (top > end) breakpoint();
  return top <= end;
}
