// One lock, of the kind that a macro chooses.
#pragma once
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <threads.h>

#if defined RECURSIVE
static pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
#define LOCK() (pthread_mutex_lock(&mutex), pthread_mutex_lock(&mutex))
#define UNLOCK() (pthread_mutex_unlock(&mutex), pthread_mutex_unlock(&mutex))

#elif defined SPIN
static pthread_spinlock_t spin;
__attribute__((constructor)) static void start(void) { pthread_spin_init(&spin, 0); }
#define LOCK() pthread_spin_lock(&spin)
#define UNLOCK() pthread_spin_unlock(&spin)

#elif defined RWLOCK
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
#define LOCK() RWLOCK(&rwlock)
#define UNLOCK() pthread_rwlock_unlock(&rwlock)

#elif defined SEMAPHORE
static sem_t semaphore;
__attribute__((constructor)) static void start(void) { sem_init(&semaphore, 0, SEMAPHORE); }
#define LOCK() sem_wait(&semaphore)
#define UNLOCK() sem_post(&semaphore)

#elif defined C11
static mtx_t mutex;
static once_flag once = ONCE_FLAG_INIT;
static void start(void) { mtx_init(&mutex, mtx_plain); }
#define LOCK() (call_once(&once, start), mtx_lock(&mutex))
#define UNLOCK() mtx_unlock(&mutex)

#elif defined CONDITION
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t vacant = PTHREAD_COND_INITIALIZER;
static int is_busy;
static void set_busy(int value) {
  pthread_mutex_lock(&mutex);
  while (value && is_busy) pthread_cond_wait(&vacant, &mutex);
  if (!(is_busy = value)) pthread_cond_signal(&vacant);
  pthread_mutex_unlock(&mutex);
}
#define LOCK() set_busy(1)
#define UNLOCK() set_busy(0)

#elif defined ATOMIC_FLAG
static atomic_flag flag = ATOMIC_FLAG_INIT;
#define LOCK() while (atomic_flag_test_and_set(&flag)) sched_yield()
#define UNLOCK() atomic_flag_clear(&flag)

#elif defined TICKET
static atomic_uint next_ticket, now_serving;
#define LOCK() for (unsigned mine = next_ticket++; now_serving != mine;) continue
#define UNLOCK() now_serving++

#elif defined ASSEMBLY
static int word;
static int exchange(int value) {
  __asm__ volatile("xchg %0, %1" : "+r"(value), "+m"(word)::"memory");
  return value;
}
#define LOCK() while (exchange(1)) continue
#define UNLOCK() exchange(0)

#elif defined PLAIN_FLAG
static volatile int locked;
static void take_flag(void) {
  while (locked) continue;
  locked = 1;
}
#define LOCK() take_flag()
#define UNLOCK() (locked = 0)

#elif defined NO_LOCK
#define LOCK()
#define UNLOCK()

#else
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
#define LOCK() pthread_mutex_lock(&mutex)
#define UNLOCK() pthread_mutex_unlock(&mutex)
#endif
