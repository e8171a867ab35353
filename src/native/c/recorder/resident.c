// Samples of the time and of real memory, taken between calls so that each has its place among them.
#include "recorder.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/auxv.h>

// Memory peaks just before a release, so one that follows this much allocation gets a sample.
enum { BYTES_BETWEEN_SAMPLES = 256 << 10, LEAST_NS_BETWEEN_SAMPLES = 200000 };

static PER_THREAD size_t asked;
// Threads race for these. The worst that comes of it is a sample more or less.
static _Atomic uint64_t last_tick, last_sample_ns;
static _Atomic int64_t last_logged, highest;

// What /proc/self/status calls RssAnon, or -1.
int64_t anonymous_bytes(void) {
  int saved_errno = errno;
  char text[128], *rest;
  int64_t bytes = -1;
  if (read_file("/proc/self/statm", text, sizeof text) > 0) {
    strtoll(text, &rest, 10);
    int64_t resident = strtoll(rest, &rest, 10), shared = strtoll(rest, &rest, 10);
    bytes = (resident - shared) * getauxval(AT_PAGESZ);
  }
  errno = saved_errno;
  return bytes;
}

// Other threads may make or drop their unwinder's caches while the kernel is asked.
static int64_t program_bytes(void) {
  int64_t before = own_bytes, bytes = anonymous_bytes(), after = own_bytes;
  return bytes - (before > after ? before : after);
}

// Unless it is forced, one that is neither a new high nor 1% from the last is left out.
static void sample(bool is_forced) {
  asked = 0;
  if (!log_is_open()) return;
  log_time(is_forced);
  int64_t bytes = program_bytes();
  last_sample_ns = nanoseconds_on(CLOCK_MONOTONIC);
  if (bytes <= 0) return;
  if (bytes > highest) highest = bytes;
  else if (!is_forced && llabs(bytes - last_logged) * 100 < last_logged) return;
  last_logged = bytes;
  log_event((struct event){.kind = RESIDENT, .size = bytes}, NULL, 0);
}

void sample_now(void) { sample(true); }

// The coarse clock ticks every few milliseconds, and costs next to nothing to read.
static bool has_ticked(void) {
  uint64_t tick = nanoseconds_on(CLOCK_MONOTONIC_COARSE);
  if (tick == last_tick) return false;
  last_tick = tick;
  return true;
}

void sample_before_allocation(size_t size) {
  if (has_ticked()) sample(false);
  asked += size;
}

void sample_before_release(void) {
  if (has_ticked()) return sample(false);
  if (asked < BYTES_BETWEEN_SAMPLES) return;
  if (nanoseconds_on(CLOCK_MONOTONIC) - last_sample_ns >= LEAST_NS_BETWEEN_SAMPLES) sample(false);
  asked = 0;
}
