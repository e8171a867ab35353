// A set of addresses, kept as sorted ranges that never touch.
#include "host.h"

#include <stdlib.h>
#include <string.h>

static void insert(struct ranges *set, size_t at, uintptr_t start, uintptr_t end) {
  if (set->count == set->capacity) {
    set->all = realloc(set->all, (set->capacity = 2 * set->capacity + 16) * sizeof *set->all);
  }
  if (!set->all) fail("memory", "%s", "");
  memmove(set->all + at + 1, set->all + at, (set->count++ - at) * sizeof *set->all);
  set->all[at] = (struct range){start, end};
}

static void drop(struct ranges *set, size_t at) {
  memmove(set->all + at, set->all + at + 1, (--set->count - at) * sizeof *set->all);
}

size_t first_below(const struct ranges *set, uintptr_t address) {
  size_t low = 0, high = set->count;
  while (low < high) {
    size_t middle = (low + high) / 2;
    if (set->all[middle].start < address) high = middle;
    else low = middle + 1;
  }
  return low;
}

void remove_range(struct ranges *set, uintptr_t start, uintptr_t end) {
  for (size_t at; (at = first_below(set, end)) < set->count && set->all[at].end > start;) {
    struct range whole = set->all[at];
    if (whole.start < start) set->all[at].end = start;
    else drop(set, at);
    if (end < whole.end) insert(set, at, end, whole.end);
  }
}

void add_range(struct ranges *set, uintptr_t start, uintptr_t end) {
  remove_range(set, start, end);
  size_t at = first_below(set, start);
  if (at < set->count && set->all[at].end == start) {
    start = set->all[at].start;
    drop(set, at);
  }
  if (at > 0 && set->all[at - 1].start == end) set->all[at - 1].start = start;
  else insert(set, at, start, end);
}

struct run run_from(const struct ranges *set, uintptr_t start, size_t most_bytes) {
  size_t at = first_below(set, start + 1);
  bool is_inside = at < set->count && start < set->all[at].end;
  uintptr_t end = is_inside ? set->all[at].end : at > 0 ? set->all[at - 1].start : UINTPTR_MAX;
  return (struct run){least(end - start, most_bytes), is_inside};
}

bool overlaps(const struct ranges *set, uintptr_t start, size_t bytes) {
  struct run run = run_from(set, start, bytes);
  return run.is_inside || run.bytes < bytes;
}
