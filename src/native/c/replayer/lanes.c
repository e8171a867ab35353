// Starts and ends the real threads. A lane is a stack that holds one thread at a time. Lane 0 is
// the process's own thread.
#include "replayer.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { STACK_BYTES = 2 << 20, RESIDENT_STACK_BYTES = 32 << 10 };

static struct lane {
  pthread_t thread;
  void *stack, *signal_stack;
  pthread_mutex_t life; // never unlocked: the kernel releases it once the thread has gone
  struct lane *next_waiting;
} *lanes;
static pthread_barrier_t gate;

// The lanes whose thread is ending and has a successor, the oldest first.
static struct lane *waiting, **waiting_end = &waiting;
static pthread_mutex_t waiting_lock = PTHREAD_MUTEX_INITIALIZER;
static sem_t waiting_count;

static void settle_in(struct lane *lane) {
  watch_thread(lane->signal_stack);
  pthread_mutexattr_t robust;
  pthread_mutexattr_init(&robust);
  pthread_mutexattr_setrobust(&robust, PTHREAD_MUTEX_ROBUST);
  pthread_mutex_init(&lane->life, &robust);
  pthread_mutex_lock(&lane->life);
}

static void wait_at_gate(void) {
  note_progress();
  pthread_barrier_wait(&gate); // ready
  pthread_barrier_wait(&gate); // go
}

static void *first_of_lane(void *lane) {
  settle_in(lane);
  wait_at_gate();
  run_thread((struct lane *)lane - lanes);
  return NULL;
}

static void *successor(void *lane) {
  settle_in(lane);
  run_thread((struct lane *)lane - lanes);
  return NULL;
}

static void start_thread(struct lane *lane, void *(*job)(void *)) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstack(&attributes, lane->stack, STACK_BYTES);
  int error = pthread_create(&lane->thread, &attributes, job, lane);
  if (error) fail("no-resources", "%s", strerror(error));
}

static void *start_successors(void *own_lane) {
  settle_in(own_lane);
  // Joining frees memory. This thread takes its arena now, or it would take an ended thread's.
  void *volatile first_block = malloc(1);
  free(first_block);
  wait_at_gate();
  for (;;) {
    while (sem_wait(&waiting_count)) continue;
    pthread_mutex_lock(&waiting_lock);
    struct lane *lane = waiting;
    if (!(waiting = lane->next_waiting)) waiting_end = &waiting;
    pthread_mutex_unlock(&waiting_lock);
    pthread_join(lane->thread, NULL);
    start_thread(lane, successor);
  }
  return NULL;
}

// Returns once each lane's first thread is ready. One more thread starts their successors.
void open_lanes(uint32_t count, int has_successors) {
  uint32_t threads = count + has_successors;
  lanes = reserve(threads * sizeof *lanes, 0);
  sem_init(&waiting_count, 0, 0);
  pthread_barrier_init(&gate, NULL, threads);
  for (uint32_t at = 1; at < threads; at++) {
    // A stack of our own stays resident from start to end, so it can be subtracted exactly.
    lanes[at].stack = reserve(STACK_BYTES, RESIDENT_STACK_BYTES);
    lanes[at].signal_stack = reserve(SIGNAL_STACK_BYTES, 0);
    start_thread(&lanes[at], at < count ? first_of_lane : start_successors);
  }
  pthread_barrier_wait(&gate);
}

void open_gate(void) { pthread_barrier_wait(&gate); }

void ask_for_successor(uint32_t lane) {
  pthread_mutex_lock(&waiting_lock);
  lanes[lane].next_waiting = NULL;
  *waiting_end = &lanes[lane];
  waiting_end = &lanes[lane].next_waiting;
  pthread_mutex_unlock(&waiting_lock);
  sem_post(&waiting_count);
}

// For a lane's last thread, once. pthread_join would call free, which is no call of the trace's.
void await_thread_end(uint32_t lane) {
  pthread_mutex_lock(&lanes[lane].life);
  pthread_mutex_unlock(&lanes[lane].life);
}
