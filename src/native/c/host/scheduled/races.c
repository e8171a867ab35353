// Finds data races with vector clocks: two accesses to the same byte, one of them a write, that no
// lock or atomic puts in order. It also keeps the list of the locks that each thread holds.
#include "scheduled.h"

#include <string.h>

enum { WORD_BYTES = 8, MOST_WORDS_CHECKED = 4, MOST_LOCKS = 16 };
// The first touch of a word costs about as much as this many steps, since it may fault a page in.
enum { NEW_WORD_WORK = 8 };

typedef uint32_t vector_clock[MOST_THREADS];

static struct {
  vector_clock clock;
  unsigned lock_count;
  const void *locks[MOST_LOCKS];
} threads[MOST_THREADS];

// Locks and atomic variables, by address. Those that find no room share clock 0.
static struct index objects;
static vector_clock object_clocks[MOST_KEYS];

static struct index words;
static struct word {
  struct access write, reads[MOST_THREADS];
} shadows[MOST_KEYS];

static void join(vector_clock into, const vector_clock from) {
  for (int at = 0; at < MOST_THREADS; at++) {
    if (from[at] > into[at]) into[at] = from[at];
  }
}

void acquire_clock(const void *object) {
  join(threads[current_thread].clock, object_clocks[add_key(&objects, (uintptr_t)object)]);
}

void release_clock(const void *object) {
  uint32_t *clock = threads[current_thread].clock;
  clock[current_thread]++;
  join(object_clocks[add_key(&objects, (uintptr_t)object)], clock);
}

static const void **find_lock(unsigned thread, const void *lock) {
  for (unsigned at = threads[thread].lock_count; at-- > 0;) {
    if (threads[thread].locks[at] == lock) return &threads[thread].locks[at];
  }
  return NULL;
}

bool is_held(const void *lock) {
  for (unsigned thread = 0; thread < MOST_THREADS; thread++) {
    if (find_lock(thread, lock)) return true;
  }
  return false;
}

// What a thread holds from call to call is no lock, but a flag such as one that claims a slot.
void forget_locks(void) { threads[current_thread].lock_count = 0; }

// Any thread may post a semaphore, so the lock is looked for in the others' lists too.
static void forget_lock(const void *lock) {
  for (unsigned other = 0; other < MOST_THREADS; other++) {
    unsigned thread = (current_thread + other) % MOST_THREADS;
    const void **found = find_lock(thread, lock);
    if (!found) continue;
    *found = threads[thread].locks[--threads[thread].lock_count];
    return;
  }
}

static void compare(const void *address, const struct access *earlier, const struct access *now) {
  if (earlier->thread == now->thread || !(earlier->bytes & now->bytes)) return;
  if (earlier->time < threads[current_thread].clock[earlier->thread]) return;
  favour_place(earlier->place);
  favour_place(now->place);
  log_race(address, earlier, now);
}

void forget_accesses(void) {
  words.count = 0;
  memset(words.slots, 0, sizeof words.slots);
}

static struct word *shadow_of(uintptr_t word) {
  if (words.count + 1 == MOST_KEYS) forget_accesses();
  unsigned known = words.count, number = add_key(&words, word);
  if (number > known) {
    shadows[number] = (struct word){0};
    note_novelty();
    add_work(NEW_WORD_WORK);
  }
  return &shadows[number];
}

static void check_access(enum event event, const void *address, size_t bytes, void *pc) {
  __typeof__(*threads) *self = &threads[current_thread];
  struct access now = {self->clock[current_thread], place_of_code(pc), current_thread, event, 0,
                       self->lock_count ? self->locks[self->lock_count - 1] : NULL};
  uintptr_t at = (uintptr_t)address, end = at + least(bytes, MOST_WORDS_CHECKED * WORD_BYTES);
  for (size_t length; at < end; at += length) {
    length = least(end - at, WORD_BYTES - at % WORD_BYTES);
    now.bytes = ((1 << length) - 1) << at % WORD_BYTES;
    struct word *shadow = shadow_of(at / WORD_BYTES);
    compare((void *)at, &shadow->write, &now);
    if (event == READS) {
      shadow->reads[current_thread] = now;
      continue;
    }
    for (int other = 0; other < MOST_THREADS; other++) {
      compare((void *)at, &shadow->reads[other], &now);
    }
    shadow->write = now;
  }
}

void did(enum event event, const void *address, size_t bytes, void *pc) {
  if (!is_scheduled()) return;
  __typeof__(*threads) *self = &threads[current_thread];
  // A spin lock is released by a write to it, which is often a plain one.
  bool is_write = event == WRITES || event == STORES || event == SWAPS;
  if (is_write && find_lock(current_thread, address)) event = UNLOCKS;
  log_event(event, address, bytes);
  if (event >= RESETS) return;
  if (event <= WRITES && !find_key(&objects, (uintptr_t)address)) {
    return check_access(event, address, bytes, pc);
  }
  if (event != UNLOCKS) acquire_clock(address);
  if (is_write || event == UNLOCKS) release_clock(address);
  if (event == UNLOCKS) forget_lock(address);
  if ((event == LOCKS || event == SHARES) && self->lock_count < MOST_LOCKS) {
    self->locks[self->lock_count++] = address;
  }
}
