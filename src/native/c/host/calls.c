// Makes one call, answers it, and checks what only the bytes can show. heapsim checks the rest.
#include "../common/payloads.h"
#include "host.h"

#include <stdlib.h>
#include <sys/auxv.h>

// A block of up to WHOLE_BYTES holds the pattern in every byte. A larger one holds it only in
// END_BYTES at each end, so that it takes little real memory. Interleaved calls are run thousands
// of times, so their blocks get shorter ends.
enum { WHOLE_BYTES = 4 << 20, END_BYTES = 64 << 10, SHORT_END_BYTES = 256 };
static const struct ends BOTH_ENDS = {END_BYTES, END_BYTES};
static const struct ends SHORT_ENDS = {SHORT_END_BYTES, SHORT_END_BYTES};

// Verifying every live block after each call names the very call that changed one, but takes
// quadratic time. Once this allowance is spent, a block is verified when it is next used.
enum { SWEEP_ALLOWANCE = 16 << 20 };

static struct block *blocks;
static size_t slots, capacity, swept;
static uint32_t blocks_made;
static bool checks, interleaves;
static uintptr_t promised_alignment;

void prepare_calls(bool are_interleaved) {
  interleaves = are_interleaved;
  checks = number_setting("check");
  promised_alignment = number_setting("align");
}

static struct block *block_in(size_t slot) {
  if (slot >= capacity) blocks = realloc(blocks, (capacity = 2 * slot + 64) * sizeof *blocks);
  if (!blocks) fail("memory", "%s", "");
  while (slots <= slot) blocks[slots++] = (struct block){0};
  return &blocks[slot];
}

static struct ends patterned(const struct block *block) {
  if (interleaves) return SHORT_ENDS;
  return block->size <= WHOLE_BYTES ? EVERY_BYTE : BOTH_ENDS;
}

static void verify_unchanged(const struct block *block, struct ends ends, const char *fault) {
  if (!checks || !block->bytes) return;
  bool is_unmapped = interleaves && !heap_holds(block->bytes, block->size);
  if (is_unmapped) fail("unmapped", "%td", block - blocks);
  ssize_t at = first_changed(block, ends);
  if (at >= 0) fail(fault, "%zd %td", at, block - blocks);
}

// heapsim finds overlaps itself where the calls come one at a time.
static void verify_apart(const struct block *block) {
  for (const struct block *other = blocks; other < blocks + slots; other++) {
    if (!other->bytes || other->bytes >= block->bytes + block->size) continue;
    if (block->bytes < other->bytes + other->size) fail("overlaps", "%td", other - blocks);
  }
}

static void sweep(const char *fault) {
  for (const struct block *block = blocks; block < blocks + slots; block++) {
    verify_unchanged(block, patterned(block), fault);
    swept += sizeof *block + least(block->size, 2 * (interleaves ? SHORT_END_BYTES : END_BYTES));
  }
}

// A buffer that grows a little at a time would take quadratic time to verify and refill. So at such
// a realloc the middle keeps its pattern, and is verified at the block's next other use.
static bool is_small_step(double from, double to) {
  double smaller = from < to ? from : to, larger = from + to - smaller;
  return smaller > 2 * END_BYTES && larger <= WHOLE_BYTES && larger - smaller <= END_BYTES;
}

void begin_call(void) {
  shared->calls_begun++;
  shared->phase = IN_CALL;
}

// As for every policy, a request for 0 bytes is one for 1, and a realloc of null is a malloc.
static struct block make_call(const struct call *call, struct block block) {
  if (call->size + call->argument >= (double)SIZE_MAX) return (struct block){0};
  int op = block.bytes ? REALLOC : call->op == REALLOC ? MALLOC : call->op;
  allocate(&block, op, call->size ?: 1, op == CALLOC && !call->size ? 1 : call->argument);
  block.size = call->size;
  return block;
}

// During its call the block is the allocator's, so other threads' calls must not find it live.
static struct block hand_back(struct block *slot, struct ends verified) {
  verify_unchanged(slot, verified, "changed-earlier");
  struct block block = *slot;
  *slot = (struct block){0};
  begin_call();
  return block;
}

void verify_in_heap(const void *pointer) {
  if (!pointer || !is_foreign(pointer)) return;
  uintptr_t address = (uintptr_t)pointer;
  if (is_in_library(address)) fail("static", "%zu", (size_t)(address - shared->library_start));
  if (is_in_mapped_file(pointer)) fail("unsupported", "a heap in a mapped file");
  bool is_memory = !system_madvise((void *)(address & -getauxval(AT_PAGESZ)), 1, MADV_NORMAL);
  fail(is_memory ? "foreign 1" : "foreign", "%zx", (size_t)address);
}

// Returns what the slot holds afterwards.
static struct block request(const struct call *call, struct block *slot) {
  bool keeps_pattern = !interleaves && is_small_step(slot->size, call->size);
  struct ends verified = keeps_pattern ? BOTH_ENDS : patterned(slot);
  struct block old = hand_back(slot, verified), block = make_call(call, old);
  verify_in_heap(block.bytes);
  if (!keeps_pattern) block.seed = ++blocks_made;
  charge_segment(block.bytes, block.size ? block.size : 1);
  add_answer(simulated(block.bytes));
  if (!block.bytes) return old;

  if (checks) {
    if (!heap_holds(block.bytes, block.size)) fail("outside", "%s", "");
    bool asks_more = call->op == MEMALIGN && call->argument > promised_alignment;
    verify_alignment(&block, asks_more ? call->argument : promised_alignment);
    if (interleaves) verify_apart(&block);
    verify_copied(&block, old, verified);
    if (call->op == CALLOC) verify_zeroed(&block, patterned(&block));
    fill_block(&block, patterned(&block), keeps_pattern ? least(old.size, block.size) : 0);
  }
  return block;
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
  if (call->op == FREE) {
    struct block block = hand_back(slot, patterned(slot));
    release(&block);
    add_answer(0);
  } else {
    struct block block = request(call, slot);
    *block_in(call->slot) = block; // another thread's call may have moved the table
  }
  if (checks && swept < SWEEP_ALLOWANCE) sweep("changed");
}
