// Keeps the threads' steps in order. Each lane publishes the number of its next step, so "step n
// is done" is one load, and a thread that waits for nobody takes no lock.
#include "replayer.h"

#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <unistd.h>

enum { SPINS = 2000, YIELDS = 50 };

// One for each lane.
static struct worker {
  _Alignas(128) _Atomic uint32_t next;
  _Atomic uint32_t awaited; // the earliest step that a sleeper waits for
  uint32_t first_step;      // of the thread that starts next
  pthread_mutex_t lock;
  struct worker *sleepers; // those that wait for this thread, the earliest step first
  // While this thread sleeps on another's list:
  struct worker *next_sleeper;
  uint32_t wanted;
  sem_t alarm;
} *workers;

__thread uint32_t current_step;
static const struct plan *plan;
static const struct step *steps;
static const uint32_t *lane_of_thread;
static uint32_t *successors; // for each step, the same lane's next
static int in_order, spins = SPINS;
static bool yields;
static _Atomic int started;
static _Atomic uint32_t ending_step; // the last of a thread whose end is awaited

static uint32_t lane_of(uint32_t step) { return lane_of_thread[steps[step].thread]; }

static void wake_sleepers(struct worker *owner) {
  if (owner->next <= owner->awaited) return;
  pthread_mutex_lock(&owner->lock);
  struct worker *first = owner->sleepers, *rest = first;
  while (rest && rest->wanted < owner->next) rest = rest->next_sleeper;
  owner->sleepers = rest;
  owner->awaited = rest ? rest->wanted : FINISHED;
  pthread_mutex_unlock(&owner->lock);
  while (first != rest) {
    struct worker *sleeper = first;
    first = sleeper->next_sleeper;
    sem_post(&sleeper->alarm);
  }
}

// A fence after every step would cost as much as a malloc. Without one a sleeper may be missed,
// but only until the next step: so the fence is needed just where a thread stops stepping.
static void before_stopping(struct worker *self) {
  atomic_thread_fence(memory_order_seq_cst);
  wake_sleepers(self);
}

static void await_step(struct worker *self, struct worker *other, uint32_t step) {
  for (int spin = 0; spin < spins; spin++) {
    if (other->next > step) return;
    if (yields) sched_yield();
  }
  before_stopping(self);
  pthread_mutex_lock(&other->lock);
  struct worker **place = &other->sleepers;
  while (*place && (*place)->wanted < step) place = &(*place)->next_sleeper;
  self->wanted = step;
  self->next_sleeper = *place;
  *place = self;
  other->awaited = other->sleepers->wanted;
  pthread_mutex_unlock(&other->lock);
  wake_sleepers(other); // it may have passed the step meanwhile
  while (sem_wait(&self->alarm)) continue;
}

static void await_all(struct worker *self, uint32_t step) {
  for (uint32_t lane = 0; lane < plan->lanes; lane++) await_step(self, &workers[lane], step);
}

// If that step was a thread's exit, the allocator's work at the thread's end must be over too.
static void await_turn(struct worker *self, uint32_t previous) {
  uint32_t lane = lane_of(previous);
  await_step(self, &workers[lane], previous);
  if (lane == 0 || successors[previous] != FINISHED || steps[previous].op != EXIT) return;
  ending_step = previous;
  await_thread_end(lane);
  ending_step = NO_STEP;
}

static void look_at_memory(const struct step *step, uint32_t number) {
  bool is_peak = number == plan->peak_step;
  if (is_answering) {
    if (step->look || is_peak) answer_look(number, is_peak ? LOOK_AT_PAGES : step->look);
  } else if (step->op == MARK || is_peak) report_memory(is_peak ? "peak" : "mark");
}

static void take_step(struct worker *self, uint32_t number) {
  const struct step *step = &steps[current_step = number];
  if (in_order) {
    if (number > 1) await_turn(self, number - 1);
  } else if (step->op == CATCH_UP) await_all(self, step->after);
  else if (step->after) await_step(self, &workers[lane_of(step->after)], step->after);

  if (step->op <= FREE) perform(step, number);
  else if (step->op == CLOCK) set_clock(step);
  else if (step->op >= TRIM) adjust(step);
  if (in_order) look_at_memory(step, number);
}

// Takes one thread's steps. Its successor, if it has one, is the one to publish the last as done.
void run_thread(uint32_t lane) {
  struct worker *self = &workers[current_lane = lane];
  uint32_t number = self->first_step, thread = number == FINISHED ? 0 : steps[number].thread;
  for (; number != FINISHED && steps[number].thread == thread; number = successors[number]) {
    atomic_store_explicit(&self->next, number, memory_order_release);
    wake_sleepers(self);
    take_step(self, number);
  }
  int exits = current_step != NO_STEP && steps[current_step].op == EXIT;
  current_step = FINISHED;
  self->first_step = number;
  if (number == FINISHED) self->next = FINISHED;
  before_stopping(self);
  if (number != FINISHED) return ask_for_successor(lane);
  while (lane != 0 && !exits) pause(); // a thread that lives on keeps its cache and its arena
}

// Threads that take turns may hand over at every call, and waking one on another core is slow. A few
// threads do best to stay awake. Many do best on one core, but glibc's malloc would notice that.
static void choose_waiting(void) {
  if (plan->lanes == 1) return;
  yields = real_cores() > 1 && plan->lanes <= 2u * real_cores() + 1;
  if (yields) spins = YIELDS;
  else if (setting("answers") && keep_to_one_core()) spins = 1;
}

void link_steps(const struct plan *wanted, int ordered) {
  plan = wanted;
  if (ordered) choose_waiting();
  steps = (const struct step *)plan;
  lane_of_thread = (const uint32_t *)(steps + plan->steps + 1);
  in_order = ordered;
  workers = reserve(plan->lanes * sizeof *workers, 0);
  for (struct worker *worker = workers; worker < workers + plan->lanes; worker++) {
    worker->first_step = FINISHED;
    worker->awaited = FINISHED;
    pthread_mutex_init(&worker->lock, NULL);
    sem_init(&worker->alarm, 0, 0);
  }
  successors = reserve((plan->steps + 1) * sizeof *successors, 0);
  for (uint32_t number = plan->steps; number > 0; number--) {
    uint32_t *first = &workers[lane_of(number)].first_step;
    successors[number] = *first;
    *first = number;
  }
  for (uint32_t lane = 0; lane < plan->lanes; lane++) workers[lane].next = workers[lane].first_step;
}

// The first thread is the process's own, which allocators treat apart.
void replay(void) {
  started = 1;
  open_gate();
  run_thread(0);
  await_all(workers, plan->steps);
}

// The earliest step waits for no other, so in a hang the allocator is stuck in that step.
uint32_t earliest_pending_step(void) {
  if (!started) return NO_STEP;
  uint32_t earliest = ending_step;
  if (earliest) return earliest;
  earliest = FINISHED;
  for (uint32_t lane = 0; lane < plan->lanes; lane++) earliest = least(earliest, workers[lane].next);
  return earliest;
}

uint32_t sum_of_pending_steps(void) {
  uint32_t sum = 0;
  for (uint32_t lane = 0; lane < plan->lanes; lane++) sum += workers[lane].next;
  return sum;
}
