// Writes a pattern in each block, as a program would write its data, and finds where it changed.
#include "host.h"

#include <string.h>

// Of a larger block only this much at each end is written, so that it takes little real memory.
enum { END_BYTES = 64 << 10, WORD = sizeof(uint64_t) };

// Differs between blocks and along a block, and has no zero byte.
static uint64_t pattern(const struct block *block, size_t at) {
  return (block->seed * 0x9e3779b97f4a7c15 + at * 0xc2b2ae3d27d4eb4f) | 0x0101010101010101;
}

static size_t head_end(const struct block *block) {
  return block->size > 2 * END_BYTES ? END_BYTES : block->size;
}

static size_t tail_start(const struct block *block) {
  return block->size > 2 * END_BYTES ? (block->size - END_BYTES) / WORD * WORD : block->size;
}

size_t patterned_bytes(const struct block *block) {
  return head_end(block) + block->size - tail_start(block);
}

static void fill(const struct block *block, size_t at, size_t end) {
  uint64_t word;
  for (; word = pattern(block, at), at + WORD <= end; at += WORD) {
    memcpy(block->bytes + at, &word, WORD);
  }
  if (at < end) memcpy(block->bytes + at, &word, end - at);
}

void fill_block(const struct block *block) {
  fill(block, 0, head_end(block));
  fill(block, tail_start(block), block->size);
}

static ssize_t compare(const struct block *block, size_t at, size_t end) {
  uint64_t word;
  while (word = pattern(block, at), at + WORD <= end && !memcmp(block->bytes + at, &word, WORD)) {
    at += WORD;
  }
  for (const unsigned char *wanted = (unsigned char *)&word; at < end; at++) {
    if (block->bytes[at] != *wanted++) return at;
  }
  return -1;
}

// Both return an offset, or -1.
ssize_t first_changed(const struct block *block, size_t below) {
  ssize_t at = compare(block, 0, below < head_end(block) ? below : head_end(block));
  return at >= 0 ? at : compare(block, tail_start(block), below < block->size ? below : block->size);
}

ssize_t first_nonzero(const struct block *block) {
  for (size_t at = 0; at < block->size; at++) {
    if (at == head_end(block)) at = tail_start(block);
    if (block->bytes[at]) return at;
  }
  return -1;
}
