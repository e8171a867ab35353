// What the process tells heapsim about itself. None of it calls malloc.
#include "replayer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <unistd.h>

// Not standard output: a library under test may print.
enum { REPORT_FILE = 3, GUARD_BYTES = 65536, HEARTBEAT_US = 200000 };

void report(const char *format, ...) {
  char line[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(line, sizeof line - 1, format, arguments);
  va_end(arguments);
  strcat(line, "\n");
  if (write(REPORT_FILE, line, strlen(line)) < 0) _exit(1);
}

void fail(const char *name, const char *format, ...) {
  char detail[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(detail, sizeof detail, format, arguments);
  va_end(arguments);
  report("failed %s %u %s", name, current_step, detail);
  _exit(1);
}

// A preloaded allocator may need a setting before main has read the command line.
int number_in(const char *variable) { return atoi(getenv(variable) ?: "0"); }

// Memory that is not the allocator's, above a guard, with its last bytes made resident. It is
// shared, with nobody, so that the kernel counts and lists it apart from the allocator's.
void *reserve(size_t bytes, size_t resident_tail) {
  int flags = MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE;
  char *guard = mmap(NULL, GUARD_BYTES + bytes, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (guard == MAP_FAILED) fail("no-resources", "%s", strerror(errno));
  madvise(guard, GUARD_BYTES + bytes, MADV_NOHUGEPAGE);
  mprotect(guard, GUARD_BYTES, PROT_NONE);
  memset(guard + GUARD_BYTES + bytes - resident_tail, 0, resident_tail);
  return guard + GUARD_BYTES;
}

static _Noreturn void fail_to_read(const char *cause) { fail("unmeasured", "%s", cause); }

static void read_field(const char *line, const char *name, long long *bytes) {
  size_t length = strlen(name);
  if (strncmp(line, name, length)) return;
  char *unit;
  long long count = strtoll(line + length, &unit, 10);
  if (!strcmp(unit, " kB")) *bytes = count * 1024;
}

// A line may have any length, so only the start of each is kept.
void each_line(const char *path, void (*read_line)(const char *line)) {
  int file = open(path, O_RDONLY);
  if (file < 0) fail_to_read(strerror(errno));
  char piece[4096], line[128];
  size_t length = 0;
  for (ssize_t count; (count = read(file, piece, sizeof piece));) {
    if (count < 0 && errno != EINTR) fail_to_read(strerror(errno));
    for (ssize_t at = 0; at < count; at++) {
      if (piece[at] != '\n') {
        if (length < sizeof line - 1) line[length++] = piece[at];
        continue;
      }
      line[length] = 0;
      length = 0;
      read_line(line);
    }
  }
  close(file);
}

static long long resident, highest, files;

static void read_status(const char *line) {
  read_field(line, "VmRSS:", &resident);
  read_field(line, "VmHWM:", &highest);
  read_field(line, "RssFile:", &files);
}

// Resident bytes now and at their highest, without the pages of files: code, and the plan.
void report_memory(const char *moment) {
  resident = highest = files = -1;
  each_line("/proc/self/status", read_status);
  if (resident <= 0 || highest <= 0 || files < 0) fail_to_read("it lacks VmRSS, VmHWM or RssFile");
  report("memory %lld %lld %s", resident - files, highest - files, moment);
}

static void report_end(void) { report("ended %u", current_step); }

static void on_crash(int signal) {
  report_end();
  report("unwatched");
  raise(signal);
}

static _Atomic uint32_t own_progress;

void note_progress(void) { atomic_fetch_add_explicit(&own_progress, 1, memory_order_relaxed); }

// The second number changes while any thread advances, in its steps or in the replayer's work.
static void on_heartbeat(int signal UNUSED) {
  report("at %u %u", earliest_pending_step(), sum_of_pending_steps() + own_progress);
}

// A stack for on_crash, in case the crash is a stack overflow.
void watch_thread(void *signal_stack) {
  stack_t stack = {.ss_sp = signal_stack, .ss_size = SIGNAL_STACK_BYTES};
  sigaltstack(&stack, NULL);
}

void watch_process(void) {
  watch_thread(reserve(SIGNAL_STACK_BYTES, 0));
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  atexit(report_end);
  struct sigaction crash = {.sa_handler = on_crash, .sa_flags = SA_ONSTACK | SA_RESETHAND};
  int fatal[] = {SIGSEGV, SIGBUS, SIGABRT, SIGILL, SIGFPE, SIGTRAP};
  for (size_t at = 0; at < sizeof fatal / sizeof *fatal; at++) sigaction(fatal[at], &crash, NULL);
}

// The heartbeat is a signal because one more thread would take glibc off its single-thread path.
void start_heartbeat(void) {
  report("watched");
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_heartbeat, .sa_flags = SA_RESTART}, NULL);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, HEARTBEAT_US}, {0, HEARTBEAT_US}}, NULL);
}
