// Calls are made one at a time. A thread keeps the turn until a call belongs to another thread.
#include "../host.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// As in base/limits.ts.
enum { MOST_THREADS = 1 << 18 };

// The trace's first thread is the process's own, and never exits.
static struct worker {
  pthread_t thread;
  pid_t id;
  sem_t turn;
  bool is_ending;
} first, *workers[MOST_THREADS];
static bool uses_threads;

// An allocator may start a thread of its own, which maps and unmaps between the calls.
static pthread_mutex_t heap_lock = PTHREAD_MUTEX_INITIALIZER;
static __thread unsigned lock_depth;

int lock_heap(void) { return lock_depth++ ? 0 : pthread_mutex_lock(&heap_lock); }
void unlock_heap(int *held UNUSED) {
  if (--lock_depth == 0) pthread_mutex_unlock(&heap_lock);
}
void system_step(enum system_call call UNUSED, void *pc UNUSED) {}

static void *work(void *self);

static void await_turn(struct worker *self) {
  while (sem_wait(&self->turn)) continue;
  shared->thread = self->id;
}

static void give_turn(size_t thread) {
  if (workers[thread]) return (void)sem_post(&workers[thread]->turn);
  struct worker *worker = workers[thread] = calloc(1, sizeof *worker);
  sem_init(&worker->turn, 0, 0);
  int error = pthread_create(&(pthread_t){0}, NULL, work, worker);
  if (error) fail("no-thread", "%s", strerror(error));
}

// The allocator's thread destructors run meanwhile, so this counts as a call.
static void end_thread(size_t thread) {
  struct worker *worker = workers[thread];
  if (!worker || worker == &first) return;
  workers[thread] = NULL;
  worker->is_ending = true;
  shared->calls_begun++;
  shared->phase = IN_CALL;
  sem_post(&worker->turn);
  pthread_join(worker->thread, NULL);
  shared->thread = first.id;
  free(worker);
}

static void *work(void *argument) {
  struct worker *self = argument;
  self->thread = pthread_self(); // musl's pthread_create may store it only after the thread's end
  prepare_thread();
  self->id = shared->thread;
  for (const struct call *call; (call = next_call());) {
    size_t thread = call->thread;
    size_t owner = uses_threads && call->op <= FREE ? thread : 0;
    if (workers[owner] != self) {
      give_turn(owner);
      await_turn(self);
      if (self->is_ending) return NULL;
      continue;
    }
    if (call->op == EXIT) end_thread(thread);
    perform(call);
    finish_call();
    if (call->op == END) break;
  }
  finish_run();
}

void serve_calls(void) {
  prepare_calls(false);
  uses_threads = number_setting("threads");
  workers[0] = &first;
  sem_init(&first.turn, 0, 0);
  work(&first);
  abort();
}
