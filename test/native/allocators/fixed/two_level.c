// Places blocks as a TLSF that files them by payload does. It keeps no lists: a search walks every
// block, and a stamp says which free block was filed last.
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { WORD = sizeof(size_t), LEAST = 3 * WORD, CONTROL = 200 };

struct block {
  size_t tag; // the payload's size, and 1 if it is free
  size_t stamp;
};
static struct block *first, *end;
static size_t stamps;

static size_t up(size_t bytes, size_t unit) { return (bytes + unit - 1) / unit * unit; }
static size_t payload_for(size_t size) { return size < LEAST ? LEAST : up(size, WORD); }
static size_t size_of(struct block *block) { return block->tag & ~(size_t)1; }
static bool is_free(struct block *block) { return block < end && block->tag & 1; }
static struct block *at(struct block *block, size_t bytes) { return (void *)((char *)block + bytes); }
static struct block *after(struct block *block) { return at(block, WORD + size_of(block)); }

// Each power of two has 32 ranges.
static size_t range_of(size_t size) {
  size_t range = WORD;
  while (size >= 64 * range) range *= 2;
  return range;
}

static size_t list_of(struct block *block) {
  return size_of(block) - size_of(block) % range_of(size_of(block));
}

static void absorb_next(struct block *block) { block->tag += WORD + size_of(after(block)); }

static void file(struct block *block) {
  if (is_free(after(block))) absorb_next(block);
  block->tag |= 1;
  block->stamp = ++stamps;
}

static struct block *split(struct block *block, size_t size) {
  at(block, WORD + size)->tag = size_of(block) - size - WORD;
  block->tag = size;
  return after(block);
}

static void *hand_out(struct block *block, size_t size) {
  block->tag = size_of(block);
  if (block->tag >= size + WORD + LEAST) file(split(block, size));
  return at(block, WORD);
}

static struct block *find(size_t size) {
  struct block *best = NULL;
  for (struct block *block = first; block < end; block = after(block)) {
    if (!is_free(block) || list_of(block) < up(size, range_of(size))) continue;
    bool is_newer = best && list_of(block) == list_of(best) && block->stamp > best->stamp;
    if (!best || list_of(block) < list_of(best) || is_newer) best = block;
  }
  return best;
}

bool myinit(void *memory, size_t bytes) {
  if (bytes < CONTROL + 2 * WORD + LEAST) return false;
  first = at(memory, CONTROL);
  first->tag = (bytes - CONTROL - 2 * WORD) / WORD * WORD;
  end = after(first);
  file(first);
  return true;
}

void *mymalloc(size_t size) {
  struct block *block = size < SIZE_MAX / 4 ? find(payload_for(size)) : NULL;
  return block ? hand_out(block, payload_for(size)) : NULL;
}

void myfree(void *payload) {
  if (!payload) return;
  struct block *block = at(payload, -(size_t)WORD), *below = first;
  while (below < block && after(below) < block) below = after(below);
  if (below < block && is_free(below)) absorb_next(block = below);
  file(block);
}

void *myrealloc(void *payload, size_t size) {
  if (!payload) return mymalloc(size);
  struct block *block = at(payload, -(size_t)WORD);
  size_t old = size_of(block), wanted = payload_for(size);
  if (wanted > old && is_free(after(block)) && old + WORD + size_of(after(block)) >= wanted)
    absorb_next(block);
  if (wanted <= size_of(block)) return hand_out(block, wanted);
  void *moved = mymalloc(size);
  if (moved) memcpy(moved, payload, old), myfree(payload);
  return moved;
}

void *mymemalign(size_t alignment, size_t size) {
  if (alignment <= WORD) return mymalloc(size);
  struct block *block = find(up(payload_for(size) + alignment + WORD + LEAST, alignment));
  if (!block) return NULL;
  uintptr_t payload = (uintptr_t)block + WORD;
  if (payload % alignment == 0) return hand_out(block, payload_for(size));
  struct block *aligned = split(block, up(payload + WORD + LEAST, alignment) - payload - WORD);
  file(block);
  return hand_out(aligned, payload_for(size));
}
