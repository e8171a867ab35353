// The life of the process: its start, its forks, its marks and its end.
#include "recorder.h"

#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LONGEST_LABEL = 200 };

static pid_t (*real_fork)(void);
static PER_THREAD bool had_threads;

// A signal handler may fork or exit in the midst of a call, while its thread holds the log's lock.
static bool is_between_calls(void) { return !depth && !is_own_work; }

static void before_fork(void) {
  int saved_errno = errno;
  if (is_between_calls()) {
    enter();
    log_fork();
    depth--;
  }
  had_threads = !is_only_thread();
  pause_unwinding();
  errno = saved_errno;
}

static void in_child(void) {
  restart_unwinding(inherit_loader(had_threads));
  if (!is_between_calls()) return;
  enter();
  log_start();
  depth--;
}

__attribute__((constructor)) static void start(void) {
  enter();
  is_own_work = true;
  real_fork = dlsym(RTLD_NEXT, "_Fork") ?: (void *)fork;
  load_unwinder();
  while (dlerror()) continue;
  is_own_work = false;
  pthread_atfork(before_fork, resume_unwinding, in_child);
  depth--;
}

// _Fork runs no fork handlers.
EXPORT pid_t _Fork(void) {
  before_fork();
  pid_t child = real_fork();
  if (child == 0) in_child();
  else resume_unwinding();
  return child;
}

// For a program that wants a mark in its trace.
EXPORT void heapsim_mark(const char *label) {
  if (!is_between_calls()) return;
  enter();
  sample_now();
  log_event((struct event){.kind = MARK}, label, label ? strnlen(label, LONGEST_LABEL) : 0);
  depth--;
}

__attribute__((destructor)) static void finish(void) {
  if (!is_between_calls() || !log_has_calls()) return;
  enter();
  sample_now();
  log_exit();
  depth--;
}

EXPORT void _exit(int status) {
  finish();
  for (;;) syscall(SYS_exit_group, status);
}

EXPORT void _Exit(int status) { _exit(status); }
