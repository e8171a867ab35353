// The clock that the allocator sees. If HEAPSIM_CLOCK is 1, the monotonic ones follow the trace.
#include "replayer.h"

#include <dlfcn.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MS 1000000LL
#define SECOND (1000 * MS)
// Allocators take a time of 0 for none.
#define START_NS (1000 * SECOND)

static int ask_kernel(clockid_t clock, struct timespec *now) {
  return syscall(SYS_clock_gettime, clock, now);
}

// dlsym may allocate, so the C library's quicker function is not looked for until main runs.
static int (*real_clock_gettime)(clockid_t, struct timespec *) = ask_kernel;
static int follows_trace = -1;
// How long freed memory takes to decay under a background thread, or 0 if there is none. Such a
// thread sleeps in real time, so the clock then runs between steps, and the replay waits.
static int64_t decay_ns;
static _Atomic int64_t trace_ns, offset_ns = START_NS;
static int64_t real_ns_at_step;

int64_t real_ns(void) {
  struct timespec now;
  real_clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * SECOND + now.tv_nsec;
}

OFFERED int clock_gettime(clockid_t clock, struct timespec *now) {
  if (follows_trace < 0) follows_trace = number_in("HEAPSIM_CLOCK");
  bool is_monotonic = clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_COARSE;
  if (!follows_trace || !is_monotonic) return real_clock_gettime(clock, now);
  int64_t ns = offset_ns + (decay_ns ? real_ns() : 0);
  *now = (struct timespec){ns / SECOND, ns % SECOND};
  return 0;
}

void start_clock(void) {
  real_clock_gettime = dlsym(RTLD_NEXT, "clock_gettime");
  real_ns_at_step = real_ns();
  if (!number_setting("decay_ms")) return;
  offset_ns -= real_ns_at_step;
  decay_ns = number_setting("decay_ms") * MS;
}

static void sleep_until(int64_t real_end_ns) {
  for (int64_t left; (left = real_end_ns - real_ns()) > 0; note_progress()) {
    usleep(left < 100 * MS ? left / 1000 : 100000);
  }
}

// The threads of a timed run may come here out of order.
void set_clock(const struct step *step) {
  int64_t to = step->size * MS, from = trace_ns;
  if (to <= from) return;
  trace_ns = to;
  if (!decay_ns) {
    offset_ns = START_NS + to;
    return;
  }
  int64_t decayed = step->argument * MS + decay_ns;
  sleep_until(real_ns_at_step + (to < decayed ? to : decayed) - from);
  int64_t now = real_ns(), skipped = to - from - (now - real_ns_at_step);
  if (skipped > 0) offset_ns += skipped;
  real_ns_at_step = now;
}
