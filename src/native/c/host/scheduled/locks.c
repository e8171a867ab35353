// The C library's locks. Each is still the real one, but a thread that cannot have it at once
// passes the turn, and tries again later.
#include "scheduled.h"

#include <errno.h>
#include <pthread.h>
#include <semaphore.h>
#include <threads.h>

// A timed lock with this limit never waits. Unlike trylock, it still reports EDEADLK.
static const struct timespec LONG_AGO;

// These return 0 or an error number, which is ETIMEDOUT if the lock is busy.
static int try_mutex(void *lock) { return NEXT(pthread_mutex_timedlock)(lock, &LONG_AGO); }
static int try_reading(void *lock) { return NEXT(pthread_rwlock_timedrdlock)(lock, &LONG_AGO); }
static int try_writing(void *lock) { return NEXT(pthread_rwlock_timedwrlock)(lock, &LONG_AGO); }
static int try_spin_lock(void *lock) { return NEXT(pthread_spin_trylock)(lock) ? ETIMEDOUT : 0; }
static int try_semaphore(void *lock) { return NEXT(sem_trywait)(lock) ? ETIMEDOUT : 0; }
static int try_guard(void *lock) { return is_held(lock) ? ETIMEDOUT : 0; }

enum patience { TRY, TIMED, FOREVER };

static int take(int (*try)(void *), const volatile void *object, enum patience patience, void *pc) {
  void *lock = (void *)object;
  step(pc, lock, true);
  int error;
  while ((error = try(lock)) == ETIMEDOUT && patience != TRY && wait_for(lock, patience == TIMED)) {
    continue;
  }
  did(error ? MISSES : try == try_reading ? SHARES : LOCKS, lock, 0, pc);
  return error && patience == TRY ? EBUSY : error;
}

static int as_is(int error) { return error; }
static int as_errno(int error) { return error ? (errno = error == EBUSY ? EAGAIN : error, -1) : 0; }
static int as_c11(int error) {
  if (error == EBUSY) return thrd_busy;
  return error == ETIMEDOUT ? thrd_timedout : error ? thrd_error : thrd_success;
}

#define LIMIT const struct timespec *limit UNUSED
#define CLOCK clockid_t clock UNUSED
#define TAKES(name, type, try, patience, as, ...) \
  OFFERED int name(type *lock, ##__VA_ARGS__) { return as(take(try, lock, patience, PC)); }
// There is a step after a release too, since a built library shows none until its next lock.
#define RELEASES(name, type)                        \
  OFFERED int name(type *lock) {                    \
    step(PC, (void *)lock, true);                   \
    int result = NEXT(name)(lock);                  \
    if (!result) did(UNLOCKS, (void *)lock, 0, PC); \
    step((char *)PC - 1, NULL, true);               \
    return result;                                  \
  }

TAKES(pthread_mutex_lock, pthread_mutex_t, try_mutex, FOREVER, as_is)
TAKES(pthread_mutex_trylock, pthread_mutex_t, try_mutex, TRY, as_is)
TAKES(pthread_mutex_timedlock, pthread_mutex_t, try_mutex, TIMED, as_is, LIMIT)
TAKES(pthread_mutex_clocklock, pthread_mutex_t, try_mutex, TIMED, as_is, CLOCK, LIMIT)
RELEASES(pthread_mutex_unlock, pthread_mutex_t)

// In glibc, C11's mutex is a pthread_mutex_t.
TAKES(mtx_lock, mtx_t, try_mutex, FOREVER, as_c11)
TAKES(mtx_trylock, mtx_t, try_mutex, TRY, as_c11)
TAKES(mtx_timedlock, mtx_t, try_mutex, TIMED, as_c11, LIMIT)
RELEASES(mtx_unlock, mtx_t)

TAKES(pthread_spin_lock, pthread_spinlock_t, try_spin_lock, FOREVER, as_is)
TAKES(pthread_spin_trylock, pthread_spinlock_t, try_spin_lock, TRY, as_is)
RELEASES(pthread_spin_unlock, pthread_spinlock_t)

TAKES(pthread_rwlock_rdlock, pthread_rwlock_t, try_reading, FOREVER, as_is)
TAKES(pthread_rwlock_tryrdlock, pthread_rwlock_t, try_reading, TRY, as_is)
TAKES(pthread_rwlock_timedrdlock, pthread_rwlock_t, try_reading, TIMED, as_is, LIMIT)
TAKES(pthread_rwlock_clockrdlock, pthread_rwlock_t, try_reading, TIMED, as_is, CLOCK, LIMIT)
TAKES(pthread_rwlock_wrlock, pthread_rwlock_t, try_writing, FOREVER, as_is)
TAKES(pthread_rwlock_trywrlock, pthread_rwlock_t, try_writing, TRY, as_is)
TAKES(pthread_rwlock_timedwrlock, pthread_rwlock_t, try_writing, TIMED, as_is, LIMIT)
TAKES(pthread_rwlock_clockwrlock, pthread_rwlock_t, try_writing, TIMED, as_is, CLOCK, LIMIT)
RELEASES(pthread_rwlock_unlock, pthread_rwlock_t)

TAKES(sem_wait, sem_t, try_semaphore, FOREVER, as_errno)
TAKES(sem_trywait, sem_t, try_semaphore, TRY, as_errno)
TAKES(sem_timedwait, sem_t, try_semaphore, TIMED, as_errno, LIMIT)
RELEASES(sem_post, sem_t)

// Setting a lock up again releases it, whoever holds it.
#define SETS_UP(name, parameters, ...)      \
  OFFERED int name parameters {             \
    step(PC, (void *)lock, true);           \
    did(RESETS, (void *)lock, 0, PC);       \
    return NEXT(name)(lock, ##__VA_ARGS__); \
  }
SETS_UP(pthread_mutex_init, (pthread_mutex_t *lock, const pthread_mutexattr_t *kind), kind)
SETS_UP(pthread_rwlock_init, (pthread_rwlock_t *lock, const pthread_rwlockattr_t *kind), kind)
SETS_UP(pthread_spin_init, (pthread_spinlock_t *lock, int is_shared), is_shared)
SETS_UP(sem_init, (sem_t *lock, int is_shared, unsigned count), is_shared, count)
SETS_UP(mtx_init, (mtx_t *lock, int kind), kind)

// Until the set-up has run, its control variable is a lock.
static int run_once(pthread_once_t *control, void (*setup)(void), void *pc) {
  static struct index done;
  if (find_key(&done, (uintptr_t)control)) return did(LOADS, control, sizeof *control, pc), 0;
  take(try_guard, control, FOREVER, pc);
  int error = NEXT(pthread_once)(control, setup);
  add_key(&done, (uintptr_t)control);
  did(UNLOCKS, control, 0, pc);
  return error;
}

OFFERED int pthread_once(pthread_once_t *control, void (*setup)(void)) {
  return run_once(control, setup, PC);
}
OFFERED void call_once(once_flag *control, void (*setup)(void)) {
  run_once((pthread_once_t *)control, setup, PC);
}

// C++ sets up a function's static variables between these. The guard's first byte says it is done.
OFFERED int __cxa_guard_acquire(char *guard) {
  take(try_guard, guard, FOREVER, PC);
  if (*guard) did(UNLOCKS, guard, 0, PC);
  return !*guard;
}
OFFERED void __cxa_guard_abort(char *guard) { did(UNLOCKS, guard, 0, PC); }
OFFERED void __cxa_guard_release(char *guard) {
  *guard = 1;
  did(UNLOCKS, guard, 0, PC);
}

static int await_signal(void *condition, void *mutex, enum patience patience, void *pc) {
  NEXT(pthread_mutex_unlock)(mutex);
  did(UNLOCKS, mutex, 0, pc);
  note_step();
  int error = wait_for_signal(condition, patience == TIMED) ? 0 : ETIMEDOUT;
  return take(try_mutex, mutex, FOREVER, pc) ?: error;
}

#define AWAITS(name, type, mutex_type, patience, as, ...)               \
  OFFERED int name(type *condition, mutex_type *mutex, ##__VA_ARGS__) { \
    return as(await_signal(condition, mutex, patience, PC));            \
  }
#define SIGNALS(name, type)           \
  OFFERED int name(type *condition) { \
    step(PC, condition, true);        \
    send_signal(condition);           \
    return 0;                         \
  }

AWAITS(pthread_cond_wait, pthread_cond_t, pthread_mutex_t, FOREVER, as_is)
AWAITS(pthread_cond_timedwait, pthread_cond_t, pthread_mutex_t, TIMED, as_is, LIMIT)
AWAITS(pthread_cond_clockwait, pthread_cond_t, pthread_mutex_t, TIMED, as_is, CLOCK, LIMIT)
AWAITS(cnd_wait, cnd_t, mtx_t, FOREVER, as_c11)
AWAITS(cnd_timedwait, cnd_t, mtx_t, TIMED, as_c11, LIMIT)
SIGNALS(pthread_cond_signal, pthread_cond_t)
SIGNALS(pthread_cond_broadcast, pthread_cond_t)
SIGNALS(cnd_signal, cnd_t)
SIGNALS(cnd_broadcast, cnd_t)
