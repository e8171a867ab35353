// Runs a user's allocator on the simulated heap. native/host/wire.ts is the other end of the pipes.
#pragma once
#include "../common/common.h"

#include <sys/mman.h>
#include <ucontext.h>

// The headers of older systems and of other processors lack these.
#ifndef MAP_FIXED_NOREPLACE
#define MAP_FIXED_NOREPLACE 0x100000
#endif
#ifndef MAP_32BIT
#define MAP_32BIT 0
#endif

// As in heap/heap.ts.
#define BREAK_START 0x10000000ULL
#define MAPPINGS_END 0x7f0000000000ULL

// As in trace/batch.ts. A reset ends the process.
enum { MARK = FREE + 1, EXIT, END };
struct call {
  double op, thread, slot, size, argument;
};

// An answer is any number of events, each a tag and its values, and then an address.
enum tag {
  SBRK = -1,
  MMAP = -2,
  MUNMAP = -3,
  MREMAP = -4,
  DISCARD = -5,
  TEXT = -6,
  STATISTICS = -7,
  MMAP_AT = -8,
  REFUSED = -9,
  FAULT = -10,
  FAULT_AFTER_ANSWER = -11,
};

enum { MOST_FRAMES = 64, MOST_WORDS = 1 << 20 };
enum phase { IN_HOST, IN_SETUP, IN_CALL, AFTER_ANSWER };

// The watchdog sees this too, so nothing is lost however the allocator's process ends.
struct shared {
  volatile enum phase phase;
  volatile unsigned calls_begun, progress;
  volatile pid_t thread;
  bool has_finished;
  char fault_name[32], fault_detail[512];
  char edge_call[96]; // the call of an edge case that is under way
  // The stack at a fault, and where the allocator's code is.
  uintptr_t frames[MOST_FRAMES];
  uintptr_t library_start, library_end;
  // Answers that have not been sent. Those up to `whole` belong to calls that returned.
  size_t length, whole;
  struct {
    double words, calls, nanoseconds, slowest_nanoseconds;
  } head;
  double words[];
};
extern struct shared *shared;

static inline bool is_in_library(uintptr_t address) {
  return address >= shared->library_start && address < shared->library_end;
}

// The host's own files are moved up to here, out of the allocator's way.
enum { HIGH_FILE = 100 };

// pipes.c
// Memory that a fork does not copy. `file` is -1 for plain memory.
void *share(int file, size_t bytes);
void open_pipes(void);
bool read_exactly(void *bytes, size_t count);
const struct call *next_call(void);
void finish_call(void);
void add_event(enum tag tag, int count, const double *values);
void add_text(enum tag tag, const char *text, size_t bytes);
void add_printed(size_t most_bytes);
void add_answer(uint64_t address);
void send_answers(void);
_Noreturn void finish_run(void);
#define EVENT(tag, ...) \
  add_event(tag, sizeof (double[]){__VA_ARGS__} / sizeof(double), (double[]){__VA_ARGS__})

// faults.c
extern bool is_failing;
void catch_signals(void);
void prepare_thread(void);
void report_fault(void);

// stacks.c
void prepare_stacks(void);
// Addresses in the calling instructions, the innermost first. None, if there is no unwinder.
int read_stack(uintptr_t *frames);
uintptr_t interrupted_at(const ucontext_t *context);

// watchdog.c
#define WHERE_ARE_YOU SIGXCPU
void follow_heapsim(void);
// Runs `work` in a child process, under the caps. Returns whether it set `has_finished`.
// If it did not, `shared` describes its fault.
bool run_watched(void (*work)(void));

// spaces.c
struct space {
  char *start;
  size_t bytes;
  uint64_t simulated; // what the simulated heap calls `start`
};
extern struct space break_space, mapping_space;
// Whether the real addresses are the simulated ones.
extern bool has_true_addresses;
// Below here the allocator may choose its own addresses, which the simulated heap then shares.
extern uintptr_t borrowing_end;
int system_madvise(void *start, size_t bytes, int advice);
int system_munmap(void *start, size_t bytes);
void *system_mmap(void *at, size_t bytes, int access, int flags, int file, int64_t offset);
void reserve_spaces(void);
bool borrow_pages(char *start, size_t bytes);
bool is_borrowed(const void *pointer);
bool is_in(const struct space *space, const void *pointer);
uint64_t simulated_in(const struct space *space, const void *pointer);
void open_pages(char *start, size_t bytes);
void protect_pages(char *start, size_t bytes, int access);
void wipe_pages(char *start, size_t bytes);
void close_pages(char *start, size_t bytes);

// ranges.c
struct ranges {
  struct range {
    uintptr_t start, end;
  } *all; // from the highest down
  size_t count, capacity;
};
// Bytes in a row that are all inside a set, or all outside it.
struct run {
  size_t bytes;
  bool is_inside;
};
// The index of the highest range that starts below an address, or `count`.
size_t first_below(const struct ranges *set, uintptr_t address);
void add_range(struct ranges *set, uintptr_t start, uintptr_t end);
void remove_range(struct ranges *set, uintptr_t start, uintptr_t end);
struct run run_from(const struct ranges *set, uintptr_t start, size_t most_bytes);
bool overlaps(const struct ranges *set, uintptr_t start, size_t bytes);

// gaps.c
void create_gaps(uintptr_t end, size_t page, size_t guard);
uintptr_t highest_room(size_t bytes, uintptr_t lowest, uintptr_t highest);
void claim_range(uintptr_t start, size_t bytes);
void release_range(uintptr_t start, size_t bytes);
struct run free_run(uintptr_t start, size_t most_bytes);
bool is_free(uintptr_t start, size_t bytes);
bool may_extend(uintptr_t end, size_t bytes);
bool is_taken(uintptr_t start, size_t bytes);

// mappings.c
bool is_in_mapped_file(const void *pointer);

// heap.c
void create_heap(void);
void use_as_segment(char *start, size_t bytes);
uint64_t simulated(const void *pointer);
bool is_foreign(const void *pointer);
void charge_segment(const void *pointer, size_t bytes);

// library.c
void load_library(void);
void add_statistics(void);

// calls.c
void prepare_calls(bool are_interleaved);
void perform(const struct call *call);
void begin_call(void);
void verify_in_heap(const void *pointer);

// edges.c
_Noreturn void try_edge(const char *name);

// The host is built twice: with serial/, which makes one call at a time, and with scheduled/, which
// interleaves them. Each of those defines the rest.
_Noreturn void serve_calls(void);
int lock_heap(void);
void unlock_heap(int *);
#define HOLD_HEAP_LOCK() __attribute__((cleanup(unlock_heap), unused)) int held = lock_heap()
enum system_call { READS_BREAK, MOVES_BREAK, MAPS, UNMAPS };
void system_step(enum system_call call, void *pc);
#define PC __builtin_return_address(0)
