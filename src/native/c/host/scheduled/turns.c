// Whose turn it is. Calls start in the order of the rows. If a row's thread or block is still busy,
// the call that holds it up is resumed first, so any list of rows can be run on any allocator.
#include "scheduled.h"

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

// Allocators hash pthread_self, which is an address in the stack. So the stacks never move.
static const uint64_t STACKS_START = sizeof(void *) == 8 ? 0x6000000000 : 0x4000000;
enum { STACK_BYTES = 8 << 20, RUN_WORK = 60000 };

static struct worker {
  pthread_t thread;
  pid_t id;
  sem_t turn;
  bool is_alive;
  unsigned rank; // from 1, in order of first call, which is all that a saved trace keeps
  const struct call *call; // the one that it is in
  // Its latest turn: how that ended, its number, and how many steps all threads had taken by then.
  enum event ending;
  uint64_t last_turn, steps_seen;
  bool may_time_out;
} workers[MOST_THREADS];

__thread bool is_in_allocator;
unsigned current_thread;
static char *stacks;
static size_t stack_stride, next_row;
static uint64_t turns, steps;

static void enter_allocator(void) { is_in_allocator = true; }
static void leave_allocator(void) { is_in_allocator = false; }

void prepare_threads(void) {
  allocator.start_clock = enter_allocator;
  allocator.stop_clock = leave_allocator;
  size_t guard = 1 << 16;
  stack_stride = STACK_BYTES + guard + 4096;
  stacks = system_mmap((void *)(uintptr_t)STACKS_START, MOST_THREADS * stack_stride,
                       PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (stacks == MAP_FAILED) fail("no-thread", "%s", "");
  system_madvise(stacks, MOST_THREADS * stack_stride, MADV_NOHUGEPAGE);
  for (int at = 0; at < MOST_THREADS; at++) mprotect(stacks + at * stack_stride, guard, PROT_NONE);
}

bool is_on_stack(const void *address) {
  return (uintptr_t)address - (uintptr_t)stacks < MOST_THREADS * stack_stride;
}

unsigned current_rank(void) { return workers[current_thread].rank ?: 1; }

void note_step(void) { steps++; }

bool others_are_in_calls(void) {
  for (unsigned at = 0; at < MOST_THREADS; at++) {
    if (at != current_thread && workers[at].call) return true;
  }
  return false;
}

// A waiting thread tries again whenever another has done anything. That serves every kind of lock.
static bool can_run(const struct worker *worker) {
  return worker->call && (worker->ending != WAITS || worker->steps_seen != steps);
}

// The thread that has gone longest without a turn, so that none starves while others spin.
static struct worker *most_overdue(void) {
  struct worker *best = NULL, *timed = NULL;
  for (struct worker *one = workers; one < workers + MOST_THREADS; one++) {
    if (can_run(one) && (!best || one->last_turn < best->last_turn)) best = one;
    if (one->may_time_out && (!timed || one->last_turn < timed->last_turn)) timed = one;
  }
  return best ?: timed;
}

static struct worker *holding_up(const struct call *row) {
  struct worker *own = &workers[(int)row->thread];
  for (struct worker *one = workers; !own->call && one < workers + MOST_THREADS; one++) {
    if (one->call && one->call->op < FREE && one->call->slot == row->slot) return one;
  }
  return own->call ? own : NULL;
}

static struct worker *give_turn(struct worker *worker, enum event how, const struct call *row) {
  if (!worker) fail("deadlock", "%s", "");
  const struct call *pause = row && next_row < job.rows && row[1].op == PAUSE ? &row[1] : NULL;
  tally->rows_done = next_row += pause != NULL;
  current_thread = worker - workers;
  worker->last_turn = ++turns;
  log_event(how, NULL, worker->call - rows);
  begin_turn(pause, how == STARTS);
  return worker;
}

static void move_to_idle_thread(struct call *row) {
  const struct worker *own = &workers[(int)row->thread];
  if (row->op > FREE || !own->call || own->ending != PAUSES) return;
  for (unsigned at = 0; at < job.spare_threads; at++) {
    if (!workers[at].call) row->thread = at;
  }
}

// A random run stops early if its calls are costly, as when they copy a byte at a time. The first
// call may set up a thread, so there is room for each thread to repeat it.
static bool has_had_its_share(void) {
  static uint64_t at_start, most = UINT64_MAX;
  if (turns == 0) at_start = tally->work;
  if (next_row == 1) most = RUN_WORK + MOST_THREADS * (tally->work - at_start);
  return job.pause_chance && tally->work - at_start > most;
}

// Null once every call has returned.
static struct worker *next_turn(void) {
  for (unsigned at = 0; at < MOST_THREADS; at++) {
    struct worker *one = &workers[at];
    if (at == current_thread || !can_run(one)) continue;
    if (happens(job.resume_chance)) return give_turn(one, RESUMES, NULL);
  }
  while (next_row < job.rows && !has_had_its_share()) {
    struct call *row = &rows[next_row];
    move_to_idle_thread(row);
    struct worker *own = &workers[(int)row->thread];
    struct worker *busy = row->op < PAUSE ? holding_up(row) : NULL;
    if (busy) return give_turn(busy->ending == PAUSES ? busy : most_overdue(), RESUMES, NULL);
    next_row++;
    if (row->op == RESUME && can_run(own)) return give_turn(own, RESUMES, row);
    if (row->op >= PAUSE) continue;
    own->call = row;
    return give_turn(own, STARTS, row);
  }
  bool is_over = !workers[current_thread].call && !others_are_in_calls();
  return is_over ? NULL : give_turn(most_overdue(), RESUMES, NULL);
}

static void start_thread(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *),
                         struct worker *worker) {
  int error = NEXT(pthread_create)(thread, attributes, run, worker);
  if (error) fail("no-thread", "%s", strerror(error));
}

static void *work(void *self);

static void wake(struct worker *worker) {
  if (!worker) {
    add_answer(0);
    shared->has_finished = true;
    _exit(0);
  }
  if (worker->is_alive) return (void)NEXT(sem_post)(&worker->turn);
  static unsigned ranks;
  worker->rank = worker->rank ?: ++ranks;
  worker->is_alive = true;
  sem_init(&worker->turn, 0, 0);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  char *end = stacks + worker->rank * stack_stride;
  pthread_attr_setstack(&attributes, end - STACK_BYTES, STACK_BYTES);
  start_thread(&worker->thread, &attributes, work, worker);
}

// Returns when this thread has the turn again.
static void switch_from(struct worker *self) {
  shared->phase = IN_HOST;
  if (shared->length > MOST_WORDS) fail("system-calls", "%s", "");
  struct worker *next = next_turn();
  if (next == self) return;
  wake(next);
  while (NEXT(sem_wait)(&self->turn)) continue;
  shared->thread = self->id;
}

static void end_call(struct worker *self) {
  release_clock(&rows[(int)self->call->slot].slot);
  log_event(RETURNS, NULL, 0);
  self->call = NULL;
  note_novelty();
  forget_locks();
  note_step();
}

// Every turn gets an answer, so that what it printed and mapped reaches heapsim in order.
void pass_turn(enum event ending) {
  struct worker *self = &workers[current_thread];
  self->ending = ending;
  self->steps_seen = steps;
  leave_allocator();
  add_answer(0);
  switch_from(self);
  enter_allocator();
  note_progress();
  shared->phase = IN_CALL;
}

bool wait_for(const void *object, bool may_time_out) {
  if (!is_scheduled()) fail("deadlock", "%s", "");
  struct worker *self = &workers[current_thread];
  log_event(WAITS, object, 0);
  self->may_time_out = may_time_out;
  pass_turn(WAITS);
  self->may_time_out = false;
  return self->steps_seen != steps;
}

static unsigned *signals_of(const void *object) {
  static struct index objects;
  static unsigned counts[MOST_KEYS];
  return &counts[add_key(&objects, (uintptr_t)object)];
}

void send_signal(const void *object) { ++*signals_of(object); }

bool wait_for_signal(const void *object, bool may_time_out) {
  for (unsigned seen = *signals_of(object); *signals_of(object) == seen;) {
    if (!wait_for(object, may_time_out)) return false;
  }
  return true;
}

// The allocator's thread destructors are scheduled like a call, which ends when the thread has.
static void *await_exit(void *argument) {
  struct worker *worker = argument;
  pthread_detach(pthread_self());
  pthread_join(worker->thread, NULL);
  worker->is_alive = false;
  perform(worker->call);
  forget_accesses(); // its thread-local data may go to another thread next
  end_call(worker);
  shared->phase = IN_HOST;
  wake(next_turn());
  return NULL;
}

static void *work(void *argument) {
  struct worker *self = argument;
  prepare_thread();
  self->id = shared->thread;
  while (self->call->op != EXIT) {
    // A program hands a block from one thread to another in order.
    acquire_clock(&rows[(int)self->call->slot].slot);
    perform(self->call);
    end_call(self);
    switch_from(self);
  }
  start_thread(&(pthread_t){0}, NULL, await_exit, self);
  note_progress();
  shared->phase = IN_CALL;
  enter_allocator();
  return NULL;
}

// Passing the turn is three times as fast between threads on one processor.
static void stay_on_this_processor(void) {
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(NEXT(sched_getcpu)(), &one);
  sched_setaffinity(0, sizeof one, &one);
}

void run_job(void) {
  stay_on_this_processor();
  wake(next_turn());
  for (;;) pause();
}
