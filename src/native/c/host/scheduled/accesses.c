// With -fsanitize=thread the compiler calls these before each load and store that another thread
// could see, and in place of each atomic operation. They stand in for the sanitizer's own runtime.
// Only one thread runs at a time, so plain code is atomic here.
#include "scheduled.h"

#include <string.h>

// About as many bytes are copied in the time of one step.
enum { BYTES_IN_A_STEP = 64 };

static void plain_access(enum event event, const void *address, size_t bytes, void *pc) {
  step(pc, address, false);
  did(event, address, bytes, pc);
}

OFFERED void __tsan_init(void) {}
OFFERED void __tsan_func_entry(void *caller UNUSED) {}
OFFERED void __tsan_func_exit(void) {}
OFFERED void __tsan_atomic_thread_fence(int order UNUSED) {}
OFFERED void __tsan_atomic_signal_fence(int order UNUSED) {}
OFFERED void __tsan_vptr_read(void *at) { plain_access(READS, at, sizeof at, PC); }
OFFERED void __tsan_vptr_update(void *at) { plain_access(WRITES, at, sizeof at, PC); }
OFFERED void __tsan_read_range(void *at, size_t bytes) { plain_access(READS, at, bytes, PC); }
OFFERED void __tsan_write_range(void *at, size_t bytes) { plain_access(WRITES, at, bytes, PC); }

#define ACCESS(name, event, bytes) \
  OFFERED void __tsan_##name##bytes(void *at) { plain_access(event, at, bytes, PC); }
#define ACCESSES(bytes)                \
  ACCESS(read, READS, bytes)           \
  ACCESS(write, WRITES, bytes)         \
  ACCESS(unaligned_read, READS, bytes) \
  ACCESS(unaligned_write, WRITES, bytes)
ACCESSES(1) ACCESSES(2) ACCESSES(4) ACCESSES(8) ACCESSES(16)

// The linker's --wrap sends the allocator's calls here. Newer versions of clang use the other name.
OFFERED void *__wrap_memset(void *to, int byte, size_t bytes) {
  plain_access(WRITES, to, bytes, PC);
  add_work(bytes / BYTES_IN_A_STEP);
  return memset(to, byte, bytes);
}

OFFERED void *__wrap_memmove(void *to, const void *from, size_t bytes) {
  step(PC, from, false);
  did(READS, from, bytes, PC);
  did(WRITES, to, bytes, PC);
  add_work(bytes / BYTES_IN_A_STEP);
  return memmove(to, from, bytes);
}
ALSO_NAMED(__wrap_memmove, __wrap_memcpy);
ALSO_NAMED(__wrap_memmove, __tsan_memcpy);
ALSO_NAMED(__wrap_memmove, __tsan_memmove);
ALSO_NAMED(__wrap_memset, __tsan_memset);

// A swap of 0 for 1 is how nearly every hand-made spin lock is taken.
static void swap(enum event event, void *at, const void *value, size_t bytes, void *pc) {
  static const char zero[16], one[16] = {1};
  bool locks = bytes <= sizeof one && !memcmp(at, zero, bytes) && !memcmp(value, one, bytes);
  did(locks ? LOCKS : memcmp(at, value, bytes) ? event : LOADS, at, bytes, pc);
  memcpy(at, value, bytes);
}

static void load(size_t bytes, const void *at, void *old, void *pc) {
  step(pc, at, true);
  did(LOADS, at, bytes, pc);
  memcpy(old, at, bytes);
}

static void store(size_t bytes, void *at, const void *value, void *pc) {
  step(pc, at, true);
  did(STORES, at, bytes, pc);
  memcpy(at, value, bytes);
}

static void exchange(size_t bytes, void *at, const void *value, void *old, void *pc) {
  char kept[bytes];
  step(pc, at, true);
  memcpy(kept, at, bytes);
  swap(STORES, at, value, bytes, pc);
  memcpy(old, kept, bytes);
}

static bool compare_exchange(size_t bytes, void *at, void *expected, const void *value, void *pc) {
  step(pc, at, true);
  if (!memcmp(at, expected, bytes)) return swap(SWAPS, at, value, bytes, pc), true;
  did(LOADS, at, bytes, pc);
  memcpy(expected, at, bytes);
  return false;
}

// Each of these is also passed memory orders, which it ignores.
#define ATOMIC(bits, name) __tsan_atomic##bits##_##name
#define FETCH(bits, type, name, result)                            \
  OFFERED type ATOMIC(bits, fetch_##name)(type * at, type value) { \
    step(PC, at, true);                                            \
    did(STORES, at, sizeof value, PC);                             \
    type old = *at;                                                \
    *at = (result);                                                \
    return old;                                                    \
  }
#define COMPARE_EXCHANGE(bits, type, name)                                                    \
  OFFERED int ATOMIC(bits, compare_exchange_##name)(type * at, type * expected, type value) { \
    return compare_exchange(sizeof value, at, expected, &value, PC);                          \
  }
#define ATOMICS(bits, type)                                                               \
  OFFERED type ATOMIC(bits, load)(type * at) {                                            \
    type old;                                                                             \
    return load(sizeof old, at, &old, PC), old;                                           \
  }                                                                                       \
  OFFERED void ATOMIC(bits, store)(type * at, type value) {                               \
    store(sizeof value, at, &value, PC);                                                  \
  }                                                                                       \
  OFFERED type ATOMIC(bits, exchange)(type * at, type value) {                            \
    return exchange(sizeof value, at, &value, &value, PC), value;                         \
  }                                                                                       \
  OFFERED type ATOMIC(bits, compare_exchange_val)(type * at, type expected, type value) { \
    return compare_exchange(sizeof value, at, &expected, &value, PC), expected;           \
  }                                                                                       \
  COMPARE_EXCHANGE(bits, type, strong)                                                    \
  COMPARE_EXCHANGE(bits, type, weak)                                                      \
  FETCH(bits, type, add, old + value)                                                     \
  FETCH(bits, type, sub, old - value)                                                     \
  FETCH(bits, type, and, old & value)                                                     \
  FETCH(bits, type, or, old | value)                                                      \
  FETCH(bits, type, xor, old ^ value)                                                     \
  FETCH(bits, type, nand, ~(old & value))
ATOMICS(8, uint8_t) ATOMICS(16, uint16_t) ATOMICS(32, uint32_t) ATOMICS(64, uint64_t)
#ifdef __SIZEOF_INT128__
ATOMICS(128, unsigned __int128)
#endif

// libatomic's functions, which the compiler calls for an object of any other size or alignment.
OFFERED void __wrap___atomic_load(size_t bytes, void *at, void *old) { load(bytes, at, old, PC); }
OFFERED void __wrap___atomic_store(size_t bytes, void *at, void *value) {
  store(bytes, at, value, PC);
}
OFFERED void __wrap___atomic_exchange(size_t bytes, void *at, void *value, void *old) {
  exchange(bytes, at, value, old, PC);
}
OFFERED bool __wrap___atomic_compare_exchange(size_t bytes, void *at, void *expected, void *value) {
  return compare_exchange(bytes, at, expected, value, PC);
}
