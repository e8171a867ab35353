// Makes one call, answers it, and checks what only the bytes can show. heapsim checks the rest.
#include "host.h"

#include <stdlib.h>
#include <string.h>

// A look at every live block after each call names the very call that changed one, but takes
// quadratic time. Once this many bytes have been read so, a block is checked when it is next used.
enum { SWEEP_ALLOWANCE = 16 << 20 };

static struct block *blocks;
static size_t slots, capacity, swept;
static uint64_t blocks_made;
static bool checks;
static uintptr_t promised_alignment;

void prepare_calls(void) {
  checks = number_setting("check");
  promised_alignment = number_setting("align");
}

static struct block *block_in(size_t slot) {
  if (slot >= capacity) blocks = realloc(blocks, (capacity = 2 * slot + 64) * sizeof *blocks);
  if (!blocks) fail("memory", "%s", "");
  while (slots <= slot) blocks[slots++] = (struct block){0};
  return &blocks[slot];
}

static void check_unchanged(const struct block *block, const char *kind) {
  ssize_t at = checks && block->bytes ? first_changed(block, block->size) : -1;
  if (at >= 0) fail(kind, "%zd %td", at, block - blocks);
}

static void sweep(const char *kind) {
  for (const struct block *block = blocks; block < blocks + slots; block++) {
    check_unchanged(block, kind);
    swept += sizeof *block + patterned_bytes(block);
  }
}

static void check_new_block(const struct call *call, const struct block *block, struct block old) {
  uintptr_t alignment = promised_alignment;
  if (call->op == MEMALIGN && call->argument > alignment) alignment = call->argument;
  if ((uintptr_t)block->bytes & (alignment - 1)) fail("misaligned", "%zu", (size_t)alignment);

  old.bytes = block->bytes;
  ssize_t at = first_changed(&old, block->size);
  if (at >= 0) fail("lost-bytes", "%zd %zu", at, old.size);
  if (call->op == CALLOC && (at = first_nonzero(block)) >= 0) fail("not-zeroed", "%zd", at);
}

static void request(const struct call *call, struct block *slot) {
  struct block block = allocate(call, slot);
  if (block.bytes && is_foreign(block.bytes)) {
    uintptr_t address = (uintptr_t)block.bytes;
    bool is_static = address >= shared->library_start && address < shared->library_end;
    if (is_static) fail("static", "%zu", (size_t)(address - shared->library_start));
    fail("foreign", "%zx", (size_t)address);
  }
  block.size = call->size;
  block.seed = ++blocks_made;
  charge_segment(block.bytes, block.size ? block.size : 1);
  add_answer(simulated(block.bytes));
  if (!block.bytes) return;

  if (checks) {
    if (!heap_holds(block.bytes, block.size)) fail("outside", "%s", "");
    check_new_block(call, &block, *slot);
    fill_block(&block);
  }
  *slot = block;
}

static void begin_call(void) {
  shared->calls_begun++;
  shared->phase = IN_CALL;
}

// A mark and a free of nothing get no answer.
void perform(const struct call *call) {
  if (call->op == MARK) return;
  if (call->op > FREE) {
    if (call->op == END) sweep("changed-earlier");
    begin_call();
    if (call->op == END) add_statistics();
    add_answer(0);
    return;
  }
  struct block *slot = block_in(call->slot);
  if (call->op == FREE && !slot->bytes) return;
  check_unchanged(slot, "changed-earlier");
  begin_call();
  if (call->op == FREE) {
    release(slot);
    *slot = (struct block){0};
    add_answer(0);
  } else {
    request(call, slot);
  }
  if (checks && swept < SWEEP_ALLOWANCE) sweep("changed");
}
