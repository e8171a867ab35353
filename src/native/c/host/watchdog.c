// The watchdog is the parent of the allocator's process. It enforces the caps on time and memory,
// reports how that process ended, and kills it when heapsim exits.
#include "host.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static const double TICK_SECONDS = 0.005, LAST_WORDS_SECONDS = 0.5;
static pid_t child;
static sigset_t awaited;

static void read_proc(char *text, size_t bytes, const char *path) {
  FILE *file = fopen(path, "r");
  text[file ? fread(text, 1, bytes - 1, file) : 0] = 0;
  if (file) fclose(file);
}

static double resident_bytes(void) {
  char path[64], text[128];
  double pages = 0;
  sprintf(path, "/proc/%d/statm", child);
  read_proc(text, sizeof text, path);
  sscanf(text, "%*s %lf", &pages);
  return pages * getpagesize();
}

static bool is_asleep(void) {
  char path[64], text[128];
  sprintf(path, "/proc/%d/task/%d/stat", child, shared->thread);
  read_proc(text, sizeof text, path);
  const char *after_name = strrchr(text, ')');
  return after_name && after_name[1] && after_name[2] != 'R' && after_name[2] != 'D';
}

static double processor_seconds(void) {
  clockid_t clock;
  struct timespec time = {0};
  if (!clock_getcpuclockid(child, &clock)) clock_gettime(clock, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

void note_progress(void) { shared->progress++; }

// Time spent waiting for a processor does not count, so a busy machine cannot pass for a hang.
static const char *broken_cap(void) {
  static unsigned progress;
  static double call_start, slept;
  if (resident_bytes() > number_setting("memory")) return "memory";
  enum phase phase = shared->phase;
  unsigned latest = shared->calls_begun + shared->progress;
  if (progress != latest || (phase != IN_CALL && phase != IN_SETUP)) {
    progress = latest;
    call_start = processor_seconds();
    slept = 0;
    return NULL;
  }
  double limit = number_setting(phase == IN_SETUP ? "setup_seconds" : "seconds");
  if (is_asleep()) slept += TICK_SECONDS;
  return slept >= limit ? "blocked" : processor_seconds() - call_start >= limit ? "loop" : NULL;
}

// Waits for up to a tick.
static bool has_ended(int *status) {
  int signal = sigtimedwait(&awaited, NULL, &(struct timespec){0, TICK_SECONDS * 1e9});
  if (signal != SIGTERM) return waitpid(child, status, WNOHANG) == child;
  kill(-child, SIGKILL);
  waitpid(child, status, 0);
  _exit(1);
}

static void stop_child(int *status) {
  syscall(SYS_tgkill, child, shared->thread, WHERE_ARE_YOU);
  for (double waited = 0; !has_ended(status); waited += TICK_SECONDS) {
    if (waited > LAST_WORDS_SECONDS) kill(child, SIGKILL);
  }
}

static bool watch(void) {
  int status;
  const char *cap = NULL;
  while (!cap && !has_ended(&status)) cap = broken_cap();
  if (cap) stop_child(&status);
  kill(-child, SIGKILL); // whatever it started
  if (shared->has_finished) return true;

  if (cap) strcpy(shared->fault_name, cap);
  else if (!*shared->fault_name) {
    if (WIFSIGNALED(status)) sprintf(shared->fault_name, "signal %d", WTERMSIG(status));
    else sprintf(shared->fault_name, "exit %d", WEXITSTATUS(status));
  }
  return false;
}

static void follow(pid_t parent, int signal) {
  prctl(PR_SET_PDEATHSIG, signal);
  if (getppid() != parent) _exit(1);
}

void follow_heapsim(void) {
  signal(SIGINT, SIG_IGN); // what Ctrl-C means is for heapsim to say
  follow(getppid(), SIGTERM);
}

bool run_watched(void (*work)(void)) {
  sigemptyset(&awaited);
  sigaddset(&awaited, SIGCHLD);
  sigaddset(&awaited, SIGTERM);
  sigprocmask(SIG_BLOCK, &awaited, NULL);
  pid_t watchdog = getpid();
  if ((child = fork()) < 0) strcpy(shared->fault_name, "no-process");
  else setpgid(child, child);
  bool has_finished = child > 0 && watch();
  // By the time of the report, heapsim may have gone, or be reading no more.
  sigprocmask(SIG_UNBLOCK, &awaited, NULL);
  if (child) return has_finished;
  follow(watchdog, SIGKILL);
  work();
  _exit(1);
}
