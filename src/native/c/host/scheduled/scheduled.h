// Runs the calls of several threads, interleaved. The threads are real, but only one has the turn,
// and it can lose the turn only at a step: a load, store, atomic, lock call or system call.
// native/scheduler/ is the other end.
#pragma once
#include "../host.h"

#include <dlfcn.h>

// As in trace/loose-calls.ts. A PAUSE row ends the turn of the row before it at step `size`. If its
// `argument` is a place, only the steps at that place are counted.
enum { PAUSE = 10, RESUME };
enum { MOST_THREADS = 4, MOST_ROWS = 10000 };

// One run, in a process of its own. The chances are in thousandths: the pauses to expect in a call,
// and the chance of resuming a thread after a turn. With none, only the rows say when to switch.
extern struct job {
  double rows, seed, pause_chance, resume_chance, most_pauses;
  double spare_threads; // among so many, an idle thread takes over a paused thread's next call
  double first_place;   // if not 0, the first pause is at this place
  double first_row;     // no random pause comes before this row
} job;
extern struct call rows[MOST_ROWS];

// native/scheduler/log.ts has the same names, in the same order.
enum event {
  // How a turn begins, and how it ends.
  STARTS, RESUMES, RETURNS, PAUSES, WAITS, SPINS,
  // What a step did.
  READS, WRITES, LOADS, STORES, SWAPS, LOCKS, SHARES, UNLOCKS, RESETS, MISSES, CALLS_SYSTEM,
};

// The C library's function of a name that this program defines too.
#define NEXT(name) \
  ({ static __typeof__(&name) next; next ?: (next = dlsym(RTLD_NEXT, #name)); })

// Whether an address is in one of the allocator's variables, other than an array that is its heap.
static inline bool is_global(const void *address) {
  return is_in_library((uintptr_t)address) && is_foreign(address);
}

// index.c
// Numbers its keys from 1 in order of arrival, so that a run touches few pages of a table.
enum { MOST_KEYS = 4096 };
struct index {
  unsigned count;
  uint16_t slots[2 * MOST_KEYS];
  uintptr_t keys[MOST_KEYS];
};
// Both return 0 for a key that is missing. The second adds the key if there is room.
unsigned find_key(const struct index *index, uintptr_t key);
unsigned add_key(struct index *index, uintptr_t key);

// log.c
struct access {
  uint32_t time, place;
  uint8_t thread, event, bytes; // `bytes` has a bit for each byte of the word
  const void *lock;
};
// What the runs of one process have found. It outlives each of them.
extern struct tally {
  unsigned runs, rows_done;
  uint64_t work;
  bool starts_threads, spins_on_flag;
} *tally;
// RANGES are steps too, but each loop that goes through memory is logged as one wide access.
enum detail { TURNS, STEPS, RANGES };
void start_log(enum detail detail);
// `number` is a turn's row, a pause's step or an access's size.
void log_event(enum event event, const void *address, unsigned number);
void log_pause(unsigned step, unsigned place, unsigned visit);
void log_race(const void *address, const struct access *first, const struct access *second);
void print_log(void);

// system.c
extern const char break_variable;

// turns.c
extern unsigned current_thread;
bool others_are_in_calls(void);
void note_step(void);

// threads.c
// Whether this thread is running the allocator's code, and so may be switched.
extern __thread bool is_in_allocator;
void prepare_threads(void);
unsigned current_rank(void);
bool is_on_stack(const void *address);
_Noreturn void run_job(void);
void pass_turn(enum event ending);
// Returns false for a timeout, which comes only once no other thread can go on.
bool wait_for(const void *object, bool may_time_out);
// For condition variables and futexes. A signal wakes every waiter, which both allow.
bool wait_for_signal(const void *object, bool may_time_out);
void send_signal(const void *object);

// steps.c
void prepare_steps(void);
bool is_scheduled(void);
bool happens(uint64_t thousandths);
void begin_turn(const struct call *pause, bool starts_call);
void step(void *pc, const void *address, bool synchronizes);
void add_work(size_t steps);
void note_novelty(void);
// A place is an offset in the allocator's library.
unsigned place_of_code(const void *pc);
extern unsigned latest_place;
void favour_place(unsigned place);

// races.c
// Records what the step that has just been taken does.
void did(enum event event, const void *address, size_t bytes, void *pc);
// This can hide a race, but never makes one up.
void forget_accesses(void);
void forget_locks(void);
bool is_held(const void *lock);
// What comes before a release of an object happens before what follows its next acquire.
void acquire_clock(const void *object);
void release_clock(const void *object);
