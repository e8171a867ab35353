// The real threads: how they start, make their calls, pass the turn, wait and exit.
#include "workers.h"

#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

// Allocators hash pthread_self, which is an address in the stack. So the stacks never move.
static const uint64_t STACKS_START = sizeof(void *) == 8 ? 0x6000000000 : 0x4000000;
enum { STACK_BYTES = 8 << 20 };

__thread bool is_in_allocator;
static char *stacks;
static size_t stack_stride;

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

static void start_thread(const pthread_attr_t *attributes, void *(*run)(void *), void *worker) {
  int error = NEXT(pthread_create)(&(pthread_t){0}, attributes, run, worker);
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
  start_thread(&attributes, work, worker);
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
  self->steps_seen = steps_taken;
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
  return self->steps_seen != steps_taken;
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
  self->thread = pthread_self(); // musl's pthread_create may store it only after the thread's end
  while (self->call->op != EXIT) {
    // A program hands a block from one thread to another in order.
    acquire_clock(&rows[(int)self->call->slot].slot);
    perform(self->call);
    end_call(self);
    switch_from(self);
  }
  start_thread(NULL, await_exit, self);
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
