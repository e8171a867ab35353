// One log for each process image. record/convert/event-log.ts reads this layout.
#pragma once
#define _GNU_SOURCE
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#define EXPORT __attribute__((visibility("default")))
// The default model may allocate on first use.
#define PER_THREAD __thread __attribute__((tls_model("initial-exec")))

enum kind {
  MALLOC,
  CALLOC,
  MEMALIGN,
  FREE,
  REALLOC_START,
  REALLOC_END,
  THREAD_EXIT,
  TRIM,     // size: the pad
  MALLOPT,  // argument: the parameter; size: the value; both as 32 bits
  RESIDENT, // size
  TIME,     // size: the program's clock in milliseconds
  FORK,     // size: the time in milliseconds
  DATA,     // 24 bytes for the next event of one of the kinds below
  STACK,    // data: return addresses. From now on, this event's `stack` stands for them.
  MODULE,   // data: its time of change, a space and its path; address, size; argument: its bias
  MARK,     // data: the label
};

struct event {
  uint8_t kind;
  uint8_t data_bytes; // of a DATA event
  uint16_t stack;     // a place in `known_stacks`, or 0 for none
  uint32_t thread;
  uint64_t address, size;
  uint64_t argument; // calloc's count, or an alignment
};

// How far a log has got. A forked child's copy says where it left its parent.
struct position {
  char name[48];
  uint64_t events;
};

struct header {
  uint32_t pid;
  uint32_t error; // the errno that ended the log early
  uint64_t events, started_ns;
  struct position parent;
  uint64_t parent_fork; // how many events the parent had with the FORK that announced this child
  uint64_t consumed;    // heapsim writes this: the events that it has read, or all ones for no more
  uint32_t capacity;    // of the ring, in events
  uint16_t has_calls;
  uint8_t has_exited; // by itself, and so with a last sample
  uint8_t lacks_unwinder;
  uint64_t own_bytes; // anonymous memory that is the recorder's, not the program's
  uint64_t waited_ns; // for heapsim to empty the ring
  char command[2048];
  char program[4096]; // the path of the running binary
  char context[4096]; // strings of the form NAME=VALUE
};

enum { MOST_FRAMES = 32, KNOWN_STACKS = 1 << 16 };

struct stack {
  int depth;
  uint64_t hash;
  void **frames;
  void *room[MOST_FRAMES + 4]; // with the recorder's own frames
};

static inline uint64_t nanoseconds_on(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

// From glibc 2.32 on.
extern char __libc_single_threaded __attribute__((weak));

static inline bool is_only_thread(void) {
  return &__libc_single_threaded && __libc_single_threaded;
}

// hooks.c
// Only the outermost call is the program's: the rest are the allocator's, or our own.
extern PER_THREAD int depth;
void enter(void);
void *real_malloc_address(void);

// own-memory.c
// While this is set, what the thread allocates is the recorder's, and stays off the program's heap.
extern PER_THREAD bool is_own_work;
void *own_malloc(size_t size);
bool is_own(const void *block);
size_t own_bytes_from(const void *block);

// log.c
// Opens this process's log, so that even a program that never allocates leaves one.
void log_start(void);
bool log_is_open(void);
bool log_has_calls(void);
bool log_knows(const struct stack *stack);
void log_call(struct event event, const struct stack *stack);
void log_event(struct event event, const void *data, size_t bytes);
void log_time(bool is_forced);
void log_fork(void);
void log_exit(void);
void log_no_unwinder(void);
extern _Atomic int64_t own_bytes;
void count_own_bytes(int64_t bytes);

// context.c
void describe_process(struct header *header);
long read_file(const char *path, char *text, size_t room);

// stacks.c
void load_unwinder(void);
void take_stack(struct stack *stack, void *caller);
void pause_unwinding(void);
void resume_unwinding(void);
void restart_unwinding(bool is_loader_whole);

// unwinder-caches.c
void expect_unwinder_caches(void);
void find_unwinder_caches(void);
void count_unwinder_cache(void);

// modules.c
void log_new_modules(void);
void forget_modules(void);
bool is_in_loader(const void *address);
void find_loader(void);
bool inherit_loader(bool had_threads);
extern unsigned unloads;

// resident.c
int64_t anonymous_bytes(void);
void sample_now(void);
void sample_before_allocation(size_t size);
void sample_before_release(void);
