// Makes each call, writes to the block as a program would, and verifies that what it wrote stays.
#include "../common/payloads.h"
#include "replayer.h"

enum { PAGE = 4096, LARGE_COPY_BYTES = 256 << 10 };

// A block's seed is the step that allocated it.
static struct block *blocks;
static uint32_t block_count;
static enum contents contents;

void create_blocks(uint32_t count, enum contents wanted) {
  blocks = reserve(count * sizeof *blocks, count * sizeof *blocks);
  block_count = count;
  contents = wanted;
}

// The replayer cannot tell where a real allocator's heap is.
bool heap_holds(const void *pointer, size_t bytes UNUSED) { return pointer; }

static struct ends patterned(bool is_timed) {
  return is_timed ? (struct ends){WORD, 0} : EVERY_BYTE;
}

static inline void verify_unchanged(const struct block *block, struct ends ends) {
  ssize_t at = first_changed(block, ends);
  if (at >= 0) fail("changed-earlier", "%zd %u", at, block->seed);
}

static void touch_pages(const struct block *block, size_t from) {
  for (size_t at = from > WORD ? from : WORD; at < block->size; at += PAGE) {
    block->bytes[at] = 1;
    if (at % PIECE_BYTES >= PIECE_BYTES - PAGE) note_progress();
  }
  if (block->size > WORD) block->bytes[block->size - 1] = 1;
}

static inline __attribute__((always_inline)) void make_call(const struct step *step,
                                                            uint32_t number, bool is_timed) {
  // A realloc verifies only the ends, or a buffer grown a byte at a time would take quadratic time.
  // The middle keeps its pattern, and is verified when the block is freed.
  struct ends all = patterned(is_timed), at_realloc = is_timed ? all : (struct ends){PAGE, PAGE};
  struct block *block = &blocks[step->block];
  if (step->op == FREE) {
    if (block->bytes) {
      verify_unchanged(block, all);
      release(block);
    }
    *block = (struct block){0};
    return;
  }
  if (!block->seed) block->seed = number;
  if (contents == UNTOUCHED) return;

  if (block->bytes) verify_unchanged(block, at_realloc);
  size_t kept = least(block->size, step->size);
  bool may_copy_much = is_answering && kept >= LARGE_COPY_BYTES;
  if (may_copy_much) before_copy();
  allocate(block, step->op, step->size, step->argument);
  if (may_copy_much) after_copy(kept);
  if (!block->bytes && block->size) fail("null", "%s", "");
  if (is_answering) answer_block(block);
  if (step->op == MEMALIGN) verify_alignment(block, step->argument);
  if (kept) verify_copied(block, (struct block){.size = kept, .seed = block->seed}, at_realloc);
  if (step->op == CALLOC) verify_zeroed(block, all);
  fill_block(block, all, kept);
  if (is_timed) touch_pages(block, kept);
}

// Compiled twice, since all that a timed run does here is counted as the allocator's time.
void perform(const struct step *step, uint32_t number) {
  if (contents == PATTERNED) make_call(step, number, false);
  else make_call(step, number, true);
}

void verify_live_blocks(void) {
  for (struct block *block = blocks; block < blocks + block_count; block++) {
    if (block->bytes) verify_unchanged(block, patterned(contents != PATTERNED));
    note_progress();
  }
}
