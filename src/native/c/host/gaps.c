// Where the next mapping goes: the rules of heap/gaps.ts, so that the allocator need not wait to be
// told. heapsim repeats each choice, and stops if the two ever differ.
#include "host.h"

#include <stdlib.h>
#include <string.h>

// From the highest down.
static struct gap {
  uintptr_t start, end;
} *gaps;
static size_t count, capacity;
// No gap before this one has room for even a page.
static size_t first_roomy;
static size_t page, guard;

static void insert(size_t at, uintptr_t start, uintptr_t end) {
  if (count == capacity) gaps = realloc(gaps, (capacity = 2 * capacity + 16) * sizeof *gaps);
  if (!gaps) fail("memory", "%s", "");
  memmove(gaps + at + 1, gaps + at, (count++ - at) * sizeof *gaps);
  gaps[at] = (struct gap){start, end};
}

static void drop(size_t at) { memmove(gaps + at, gaps + at + 1, (--count - at) * sizeof *gaps); }

// The index of the highest gap that starts below an address, or `count`.
static size_t below(uintptr_t address) {
  size_t low = 0, high = count;
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (gaps[middle].start < address) high = middle;
    else low = middle + 1;
  }
  return low;
}

static void cut(size_t at, uintptr_t start, uintptr_t end) {
  struct gap whole = gaps[at];
  drop(at);
  if (whole.start < start) insert(at, whole.start, start);
  if (end < whole.end) insert(at, end, whole.end);
  if (at < first_roomy) first_roomy = at;
}

static bool has_room(size_t at, size_t bytes) {
  return gaps[at].end - gaps[at].start >= bytes + 2 * guard;
}

void create_gaps(uintptr_t start, uintptr_t end, size_t page_bytes, size_t guard_bytes) {
  page = page_bytes;
  guard = guard_bytes;
  insert(0, start, end + guard);
}

// Returns 0 if there is no room.
uintptr_t claim_highest(size_t bytes) {
  while (first_roomy < count && !has_room(first_roomy, page)) first_roomy++;
  for (size_t at = first_roomy; at < count; at++) {
    if (!has_room(at, bytes)) continue;
    uintptr_t start = gaps[at].end - guard - bytes;
    cut(at, start, start + bytes);
    return start;
  }
  return 0;
}

bool claim_at(uintptr_t start, size_t bytes) {
  size_t at = below(start + 1);
  if (at == count || gaps[at].end < start + bytes + guard) return false;
  cut(at, start, start + bytes);
  return true;
}

void release_range(uintptr_t start, size_t bytes) {
  uintptr_t end = start + bytes;
  size_t at = below(start);
  if (at < count && gaps[at].end == start) {
    start = gaps[at].start;
    drop(at);
  }
  if (at > 0 && gaps[at - 1].start == end) gaps[--at].start = start;
  else insert(at, start, end);
  if (at < first_roomy) first_roomy = at;
}

bool is_taken(uintptr_t start, size_t bytes) {
  size_t at = below(start + bytes);
  return at == count || gaps[at].end <= start;
}
