// Writes a pattern in a block, as a program would write its data, and finds where it has changed.
// These are inline because the replayer's timed loop calls them.
#pragma once
#include "common.h"

#include <string.h>

enum { WORD = sizeof(uint64_t) };

// The part of a block to write or verify: so many bytes at its start, and so many at its end.
// `head` is a whole number of words, or covers the block.
struct ends {
  size_t head, tail;
};
#define EVERY_BYTE ((struct ends){SIZE_MAX, 0})

// Differs between blocks and along a block, so an overlap or a shifted copy shows. No byte is 0.
static inline uint64_t pattern(uint32_t seed, size_t at) {
  return (seed * 0x9e3779b97f4a7c15 + at * 0xc2b2ae3d27d4eb4f) | 0x0101010101010101;
}

static inline size_t tail_start(size_t size, struct ends ends) {
  size_t start = (size - least(size, ends.tail)) / WORD * WORD;
  return start > ends.head ? start : ends.head;
}

// The next three take a range that starts at a whole word. The last two return an offset, or -1.
static inline void fill_range(const struct block *block, size_t at, size_t end) {
  unsigned char *bytes = block->bytes;
  uint32_t seed = block->seed;
  uint64_t word;
  while (word = pattern(seed, at), at + WORD <= end) {
    memcpy(bytes + at, &word, WORD);
    if ((at += WORD) % PIECE_BYTES == 0) note_progress();
  }
  if (at < end) memcpy(bytes + at, &word, end - at);
}

static inline ssize_t first_changed_in(const struct block *block, size_t at, size_t end) {
  const unsigned char *bytes = block->bytes;
  uint32_t seed = block->seed;
  uint64_t word;
  while (word = pattern(seed, at), at + WORD <= end && !memcmp(bytes + at, &word, WORD)) {
    if ((at += WORD) % PIECE_BYTES == 0) note_progress();
  }
  // Little-endian, as is all that heapsim and these programs exchange.
  for (; at < end; at++, word >>= 8) {
    if (bytes[at] != (unsigned char)word) return at;
  }
  return -1;
}

static inline ssize_t first_nonzero_in(const struct block *block, size_t at, size_t end) {
  const unsigned char *bytes = block->bytes;
  while (at + WORD <= end && !memcmp(bytes + at, &(uint64_t){0}, WORD)) {
    if ((at += WORD) % PIECE_BYTES == 0) note_progress();
  }
  for (; at < end; at++) {
    if (bytes[at]) return at;
  }
  return -1;
}

// Searches the block's ends, as far as they lie below an offset.
static inline ssize_t search_ends(ssize_t (*search)(const struct block *, size_t, size_t),
                                  const struct block *block, struct ends ends, size_t below) {
  size_t end = least(below, block->size);
  ssize_t at = search(block, 0, least(end, ends.head));
  return at >= 0 || !ends.tail ? at : search(block, tail_start(block->size, ends), end);
}

// The bytes below `from` hold the pattern already.
static inline void fill_block(const struct block *block, struct ends ends, size_t from) {
  fill_range(block, from / WORD * WORD, least(block->size, ends.head));
  if (ends.tail) fill_range(block, tail_start(block->size, ends), block->size);
}

static inline ssize_t first_changed(const struct block *block, struct ends ends) {
  return search_ends(first_changed_in, block, ends, block->size);
}

static inline void verify_alignment(const struct block *block, size_t alignment) {
  if ((uintptr_t)block->bytes & (alignment - 1)) fail("misaligned", "%zu", alignment);
}

// `old` is the block before a realloc, whose bytes must now be in `block`.
static inline void verify_copied(const struct block *block, struct block old, struct ends ends) {
  old.bytes = block->bytes;
  ssize_t at = search_ends(first_changed_in, &old, ends, block->size);
  if (at >= 0) fail("lost-bytes", "%zd %u %zu", at, old.seed, least(old.size, block->size));
}

static inline void verify_zeroed(const struct block *block, struct ends ends) {
  ssize_t at = search_ends(first_nonzero_in, block, ends, block->size);
  if (at >= 0) fail("not-zeroed", "%zd", at);
}
