// What turns.c, which chooses the thread that runs next, shares with threads.c, which runs it.
#pragma once
#include "scheduled.h"

#include <pthread.h>
#include <semaphore.h>

extern struct worker {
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

// The steps that all threads have taken.
extern uint64_t steps_taken;

// Makes a thread the current one, and logs that. Null once every call has returned.
struct worker *next_turn(void);
