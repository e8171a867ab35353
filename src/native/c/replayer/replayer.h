// Replays a plan on a real allocator. measure/plan-file.ts writes the plan, and measure/run.ts
// reads the lines that `report` sends.
#pragma once
#include "../common/common.h"

enum { EXIT = FREE + 1, CATCH_UP, MARK, TRIM, MALLOPT, CLOCK };
// What to tell of resident memory after a step.
enum look { NO_LOOK, LOOK_AT_TOTAL, LOOK_AT_PAGES };

struct step {
  uint32_t op : 4, look : 2, thread : 26;
  uint32_t block; // an index into the table of blocks
  uint32_t after; // another thread's step that must come first, or 0
  uint32_t line;
  uint64_t size;     // or malloc_trim's pad, mallopt's value, or the clock in milliseconds
  uint64_t argument; // calloc's count, an alignment, mallopt's parameter, or when much was last freed
};

// A plan is this, in the place of step 0, then the steps in the trace's order, and then a uint32_t
// for each thread: its lane. The threads of a lane come one after another.
struct plan {
  uint32_t steps, threads, blocks;
  uint32_t peak_step; // where the most bytes are live
  uint32_t lanes;
};

// The step number before the replay starts, and that of a thread which has finished.
#define NO_STEP 0
#define FINISHED UINT32_MAX

// allocator.c
extern size_t (*usable_size)(void *); // or null
void load_allocator(void);
void adjust(const struct step *step);

// answers.c
extern bool is_answering;
void start_answers(void);
void answer_block(const struct block *block);
void before_copy(void);
void after_copy(size_t bytes);
void answer_look(uint32_t step, enum look look);
void finish_answers(void);

// blocks.c
enum contents { UNTOUCHED, EACH_PAGE, PATTERNED };
void create_blocks(uint32_t count, enum contents contents);
void perform(const struct step *step, uint32_t number);
void verify_live_blocks(void);

// driver.c
_Noreturn void time_as_driver(const struct plan *plan, bool repeats);

// options.c
_Noreturn void print_options(void);

// clock.c
int64_t real_ns(void);
void start_clock(void);
void set_clock(const struct step *step);

// cores.c
extern __thread uint32_t current_lane;
int real_cores(void);
bool keep_to_one_core(void);

// repeatable.c
void make_repeatable(char **argv);

// threads.c
extern __thread uint32_t current_step;
void link_steps(const struct plan *plan, int in_order);
void run_thread(uint32_t lane);
void replay(void);
uint32_t earliest_pending_step(void);
uint32_t sum_of_pending_steps(void);

// lanes.c
void open_lanes(uint32_t count, int has_successors);
void open_gate(void);
void ask_for_successor(uint32_t lane);
void await_thread_end(uint32_t lane);

// process.c
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));
void watch_process(void);
enum { SIGNAL_STACK_BYTES = 65536 };
void watch_thread(void *signal_stack);
void start_heartbeat(void);
int number_in(const char *variable);
void *reserve(size_t bytes, size_t resident_tail);
void each_line(const char *path, void (*read_line)(const char *line));
void report_memory(const char *moment);
