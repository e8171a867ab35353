#include "scheduled.h"

static size_t slot_of(const struct index *index, uintptr_t key) {
  size_t slot = key * 0x9e3779b97f4a7c15ULL >> 32;
  for (;; slot++) {
    unsigned number = index->slots[slot %= 2 * MOST_KEYS];
    if (!number || index->keys[number] == key) return slot;
  }
}

unsigned find_key(const struct index *index, uintptr_t key) {
  return index->slots[slot_of(index, key)];
}

unsigned add_key(struct index *index, uintptr_t key) {
  uint16_t *number = &index->slots[slot_of(index, key)];
  if (!*number && index->count + 1 < MOST_KEYS) index->keys[*number = ++index->count] = key;
  return *number;
}
