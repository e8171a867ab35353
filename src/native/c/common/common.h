// What the host and the replayer share: how an allocator is loaded and called.
#pragma once
#define _GNU_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#define UNUSED __attribute__((unused))
// Everything else is hidden, so that it cannot take the place of a name in the allocator.
#define OFFERED __attribute__((visibility("default")))
#define ALSO_NAMED(name, other) OFFERED extern __typeof__(name) other __attribute__((alias(#name)))

// Some courses pass the caller's file and line after the usual arguments. A function that does not
// take them never looks at them.
#define CALLER_TYPES const char *, int
#define CALLER "trace", 0

// As in trace/batch.ts. Each program numbers its other operations from FREE + 1.
enum { MALLOC, CALLOC, REALLOC, MEMALIGN, FREE };

struct block {
  unsigned char *bytes;
  size_t size;
  size_t capacity; // the most that the stand-in for realloc keeps in place
  uint32_t seed;   // of the pattern in its bytes
  // Whether the stand-in for memalign made it, and how far it lies above what malloc returned.
  uint32_t is_shifted : 1, shift : 31;
};

static inline size_t least(size_t a, size_t b) { return a < b ? a : b; }

static inline int64_t now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

// Each program defines the next five.

// Ends the process. native/faults.ts lists the names, and what each one's detail holds.
_Noreturn void fail(const char *name, const char *detail_format, ...)
    __attribute__((format(printf, 2, 3)));
// Called after each piece of heapsim's own work on a large block, so that this is never a hang.
enum { PIECE_BYTES = 1 << 20 };
void note_progress(void);
// Whether a stand-in may write to what malloc returned.
bool heap_holds(const void *pointer, size_t bytes);
// sbrk, on a break that only the allocator moves.
void *move_lab_break(intptr_t bytes);
void *open_segment(size_t bytes);

// settings.c
void read_settings(char **arguments);
const char *setting(const char *name);
const char *nth_setting(const char *name, int index);
double number_setting(const char *name);

// loading.c
// A function that the allocator lacks is null.
extern struct allocator {
  void *(*malloc)(size_t, CALLER_TYPES);
  void *(*calloc)(size_t, size_t, CALLER_TYPES);
  void *(*realloc)(void *, size_t, CALLER_TYPES);
  void *(*memalign)(size_t, size_t);
  int (*posix_memalign)(void **, size_t, size_t);
  void (*free)(void *, CALLER_TYPES);
  // What its memalign accepts.
  size_t least_alignment;
  bool takes_size_first;
  // If set, these run before and after each of the calls above.
  void (*start_clock)(void), (*stop_clock)(void);
} allocator;
// The empty path stands for the system's allocator. Returns the file that was loaded.
const char *open_library(const char *path, int dlopen_flags);
void *find_function(const char *name);
void call_setups(void);

// memlib.c
OFFERED void mem_reset_brk(void);

// stand-ins.c
// Turns `block` into the result of a call, whose bytes are null if the call failed. `argument` is
// calloc's count or an alignment. The seed stays.
void allocate(struct block *block, int op, size_t size, size_t argument);
void release(const struct block *block);
void copy_bytes(void *to, const void *from, size_t count);
