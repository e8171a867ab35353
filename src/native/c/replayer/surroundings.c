// What the allocator sees of the machine: the trace's clock, the recording's cores, and no chance.
// A preloaded allocator asks before main has run, so these are set by variables:
//   HEAPSIM_CLOCK      if set, the monotonic clocks follow the trace
//   HEAPSIM_CORES      the cores of the machine, and
//   HEAPSIM_AFFINITY   how many of them the process may run on
#include "replayer.h"

#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#define MS 1000000LL
#define SECOND (1000 * MS)
// Allocators take a time of 0 for none.
#define START_NS (1000 * SECOND)

static int number_in(const char *variable) { return atoi(getenv(variable) ?: "0"); }

// --- The clock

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

// --- The cores

// glibc's second name for sysconf, which needs no dlsym.
long __sysconf(int name) __attribute__((weak));

OFFERED long sysconf(int name) {
  bool is_cores = name == _SC_NPROCESSORS_ONLN || name == _SC_NPROCESSORS_CONF;
  if (is_cores && number_in("HEAPSIM_CORES")) return number_in("HEAPSIM_CORES");
  if (__sysconf) return __sysconf(name);
  return ((long (*)(int))dlsym(RTLD_NEXT, "sysconf"))(name);
}

static int affinity(void) {
  static int cores = -1;
  return cores < 0 ? (cores = number_in("HEAPSIM_AFFINITY")) : cores;
}

OFFERED int sched_getaffinity(pid_t process, size_t bytes, cpu_set_t *allowed) {
  memset(allowed, 0, bytes);
  if (!affinity()) return syscall(SYS_sched_getaffinity, process, bytes, allowed) < 0 ? -1 : 0;
  for (int core = 0; core < affinity(); core++) CPU_SET_S(core, bytes, allowed);
  return 0;
}

__thread uint32_t current_lane;

// An allocator may index an array by this, so it must be one of the cores that it was told of.
OFFERED int sched_getcpu(void) {
  static int (*real_getcpu)(void);
  if (affinity()) return current_lane % affinity();
  unsigned core;
  if (!real_getcpu && current_step != NO_STEP) real_getcpu = dlsym(RTLD_NEXT, "sched_getcpu");
  return real_getcpu ? real_getcpu() : syscall(SYS_getcpu, &core, NULL, NULL) ? -1 : (int)core;
}

int real_cores(void) {
  cpu_set_t allowed;
  CPU_ZERO(&allowed);
  syscall(SYS_sched_getaffinity, 0, sizeof allowed, &allowed);
  return CPU_COUNT(&allowed);
}

// As batch threads, one that is woken does not interrupt its waker, which is about to sleep.
bool keep_to_one_core(void) {
  unsigned core;
  if (syscall(SYS_getcpu, &core, NULL, NULL) || core >= CPU_SETSIZE) return false;
  cpu_set_t one;
  CPU_ZERO(&one);
  CPU_SET(core, &one);
  syscall(SYS_sched_setscheduler, 0, SCHED_BATCH, &(struct sched_param){0});
  return !sched_setaffinity(0, sizeof one, &one);
}

// --- Chance

#if __has_include(<linux/seccomp.h>)
#include <linux/filter.h>
#include <linux/seccomp.h>

// mimalloc makes this system call itself. When it fails, the seed comes from the clock.
static bool forbid_getrandom(void) {
  struct sock_filter rules[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_getrandom, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EAGAIN),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
  return !prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) &&
         !prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
}
#else
// musl-gcc has no headers of the kernel's, and musl's addresses owe nothing to getrandom.
static bool forbid_getrandom(void) { return true; }
#endif

// Starts the program again with the same addresses on every run, if the system allows that.
void make_repeatable(char **argv) {
  if (getenv("HEAPSIM_RESTARTED")) return;
  if (personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE) >= 0 && forbid_getrandom()) {
    setenv("HEAPSIM_RESTARTED", "1", 1);
    execv(argv[0], argv);
  }
  report("unrepeatable");
}
