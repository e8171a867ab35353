// First fit on the break, with splitting and merging, under one lock.
#include "locks.h"

#include <string.h>
#include <unistd.h>

struct block {
  size_t size;
  struct block *next;
};
static struct block *head;

static struct block *end_of(struct block *b) { return (struct block *)((char *)(b + 1) + b->size); }

static struct block **search(size_t size) {
  struct block **link = &head;
  while (*link && (*link)->size < size) link = &(*link)->next;
  return link;
}

static struct block *grow(size_t size) {
  struct block *b = sbrk(sizeof *b + size);
  if (b == (void *)-1) return NULL;
  b->size = size;
  return b;
}

static struct block *split(struct block **link, struct block *b, size_t size) {
  *link = b->next;
  if (b->size < size + 2 * sizeof *b) return b;
  struct block rest = {b->size - size - sizeof *b, b->next};
  b->size = size;
  *(*link = end_of(b)) = rest;
  return b;
}

void *mymalloc(size_t size) {
  size = (size + 15) / 16 * 16;
  LOCK();
  struct block **link = search(size), *b = *link;
  b = b ? split(link, b, size) : grow(size);
  UNLOCK();
  return b ? b + 1 : NULL;
}

static void merge(struct block *b) {
  if (!b || end_of(b) != b->next) return;
  b->size += sizeof *b + b->next->size;
  b->next = b->next->next;
}

static void insert(struct block *b) {
  struct block *before = NULL, **link = &head;
  while (*link && *link < b) link = &(before = *link)->next;
  b->next = *link;
  *link = b;
  merge(b);
  merge(before);
}

void myfree(void *payload) {
  LOCK();
  insert((struct block *)payload - 1);
  UNLOCK();
}

void *myrealloc(void *old, size_t size) {
  size_t old_size = ((struct block *)old - 1)->size;
  if (size <= old_size) return old;
  void *new = mymalloc(size);
  if (!new) return NULL;
  memcpy(new, old, old_size);
  myfree(old);
  return new;
}
