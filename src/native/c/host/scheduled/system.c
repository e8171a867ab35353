// System calls as steps, and fixed answers to the questions that would differ from run to run.
#include "scheduled.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <threads.h>
#include <unistd.h>

enum { SYSTEM_CALL_WORK = 100 };
// As in linux/futex.h, which not every system has installed.
enum { FUTEX_WAIT = 0, FUTEX_WAIT_BITSET = 9, FUTEX_CMD_MASK = 127 };

// Stands for the C library's copy of the break, which sbrk reads and writes with no lock.
const char break_variable;

// Only one thread runs at a time.
int lock_heap(void) { return 0; }
void unlock_heap(int *held UNUSED) {}

void system_step(enum system_call call, void *pc) {
  if (!is_scheduled()) return;
  static const char kernel_lock;
  add_work(SYSTEM_CALL_WORK);
  step((char *)pc - (call == MOVES_BREAK), NULL, true);
  if (call <= MOVES_BREAK) return did(call == READS_BREAK ? READS : WRITES, &break_variable, 1, pc);
  did(CALLS_SYSTEM, NULL, 0, pc);
  // Pages that one thread gives up may go to another next.
  acquire_clock(&kernel_lock);
  if (call == UNMAPS) release_clock(&kernel_lock);
}

// Time does not pass here. A thread that keeps yielding is seen to spin, and loses the turn.
#define YIELDS(type, name, ...) \
  OFFERED type name(__VA_ARGS__) { return step(PC, NULL, true), (type)0; }
YIELDS(int, sched_yield, void)
YIELDS(unsigned, sleep, unsigned seconds UNUSED)
YIELDS(int, usleep, useconds_t microseconds UNUSED)
YIELDS(int, nanosleep, const struct timespec *time UNUSED, struct timespec *left UNUSED)
YIELDS(int, thrd_sleep, const struct timespec *time UNUSED, struct timespec *left UNUSED)
OFFERED void thrd_yield(void) { step(PC, NULL, true); }

// The first and third threads share a core, and their ids are equal modulo any likely count of
// arenas. So threads are tried both in one arena and in two.
OFFERED int sched_getcpu(void) { return (current_rank() - 1) % 2; }
OFFERED pid_t gettid(void) {
  enum { FIRST_ID = 1000, MULTIPLE_OF_MANY = 64 * 9 * 5 * 7 * 11 * 13 };
  return FIRST_ID + sched_getcpu() + (current_rank() - 1) / 2 * MULTIPLE_OF_MANY;
}
OFFERED int get_nprocs(void) { return sysconf(_SC_NPROCESSORS_ONLN); }
OFFERED int get_nprocs_conf(void) { return sysconf(_SC_NPROCESSORS_CONF); }

static long futex(const int *word, int operation, int value, bool is_timed, void *pc) {
  step(pc, word, true);
  operation &= FUTEX_CMD_MASK;
  if (operation != FUTEX_WAIT && operation != FUTEX_WAIT_BITSET) return send_signal(word), 0;
  if (*word != value) return errno = EAGAIN, -1;
  return wait_for_signal(word, is_timed) ? 0 : (errno = ETIMEDOUT, -1);
}

OFFERED long syscall(long number, ...) {
  long values[6];
  va_list arguments;
  va_start(arguments, number);
  for (int at = 0; at < 6; at++) values[at] = va_arg(arguments, long);
  va_end(arguments);
  if (is_scheduled() && number == SYS_gettid) return gettid();
  if (is_scheduled() && number == SYS_futex) {
    return futex((int *)values[0], values[1], values[2], values[3], PC);
  }
  return NEXT(syscall)(number, values[0], values[1], values[2], values[3], values[4], values[5]);
}

static void *stay_idle(void *argument) {
  for (;;) pause();
  return argument;
}

// A thread of the allocator's own never gets a turn, and heapsim says so.
OFFERED int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                           void *(*run)(void *) UNUSED, void *argument UNUSED) {
  tally->starts_threads = true;
  return NEXT(pthread_create)(thread, attributes, stay_idle, NULL);
}

OFFERED int thrd_create(thrd_t *thread, thrd_start_t run UNUSED, void *argument) {
  return pthread_create(thread, NULL, stay_idle, argument) ? thrd_error : thrd_success;
}
