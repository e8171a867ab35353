// Where the next mapping goes: the rules of heap/gaps.ts, so that the allocator need not wait to be
// told. heapsim repeats each choice, and stops if the two ever differ.
#include "host.h"

static struct ranges gaps;
// No gap before this one has room for even a page.
static size_t first_roomy;
static size_t page, guard;
static uintptr_t gaps_end;

void create_gaps(uintptr_t end, size_t page_bytes, size_t guard_bytes) {
  page = page_bytes;
  guard = guard_bytes;
  add_range(&gaps, 0, gaps_end = end + guard);
}

static bool has_room(size_t at, size_t bytes) {
  return gaps.all[at].end - gaps.all[at].start >= bytes + 2 * guard;
}

// Returns 0 if there is no room.
uintptr_t highest_room(size_t bytes, uintptr_t lowest, uintptr_t highest) {
  while (first_roomy < gaps.count && !has_room(first_roomy, page)) first_roomy++;
  for (size_t at = first_roomy; at < gaps.count; at++) {
    uintptr_t end = least(gaps.all[at].end - guard, highest);
    if (end < lowest + bytes) break;
    if (end >= gaps.all[at].start + guard + bytes) return end - bytes;
  }
  return 0;
}

static void note_change(uintptr_t end) {
  first_roomy = least(first_roomy, first_below(&gaps, end));
}

void claim_range(uintptr_t start, size_t bytes) {
  note_change(start + bytes);
  remove_range(&gaps, start, start + bytes);
}

void release_range(uintptr_t start, size_t bytes) {
  add_range(&gaps, start, start + bytes);
  note_change(start + 1);
}

struct run free_run(uintptr_t start, size_t most_bytes) {
  return run_from(&gaps, start, most_bytes);
}

bool is_free(uintptr_t start, size_t bytes) {
  struct run run = free_run(start, bytes);
  return run.is_inside && run.bytes == bytes;
}

bool may_extend(uintptr_t end, size_t bytes) { return is_free(end, bytes + guard); }

bool is_taken(uintptr_t start, size_t bytes) {
  return start < gaps_end && bytes <= gaps_end - start && !overlaps(&gaps, start, bytes);
}
