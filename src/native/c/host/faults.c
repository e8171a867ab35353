// Notes what went wrong and where, for the watchdog to report. native/host/faults.ts words it.
#include "host.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SIGNAL_STACK_BYTES = 1 << 16, NEAR_BYTES = 1 << 16, LAST_WORDS_BYTES = 1 << 14 };

// Calls run one at a time, so all threads can share it.
static char signal_stack[SIGNAL_STACK_BYTES];
static __thread char *stack_top;
bool is_failing;

// The unwinder takes locks, at which no thread may be switched.
static void note_stack(void) {
  is_failing = true;
  read_stack(shared->frames);
}

void fail(const char *name, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(shared->fault_detail, sizeof shared->fault_detail, format, arguments);
  va_end(arguments);
  strcpy(shared->fault_name, name);
  note_stack();
  _exit(1);
}

static const char *place_of(const char *address) {
  struct rlimit stack;
  getrlimit(RLIMIT_STACK, &stack);
  if ((uintptr_t)address < NEAR_BYTES) return "null";
  if (-(uintptr_t)address < NEAR_BYTES) return "below-null";
  if (!is_foreign(address)) return heap_holds(address, 1) ? "protected" : "unmapped";
  bool is_below_stack = address < stack_top && (size_t)(stack_top - address) / 2 < stack.rlim_cur;
  return is_below_stack ? "stack" : "wild";
}

static void on_signal(int signal, siginfo_t *info, void *context) {
  if (signal == SIGSEGV || signal == SIGBUS) {
    // The processor gives no address if it is one that no memory could have.
    const char *place = info->si_code == SI_KERNEL ? "impossible" : place_of(info->si_addr);
    if (info->si_code > 0) {
      sprintf(shared->fault_detail, "%s %llu", place, (unsigned long long)simulated(info->si_addr));
    }
  }
  shared->frames[0] = interrupted_at(context); // all that is known, if there is no unwinder
  note_stack();
  raise(signal);
}

void catch_signals(void) {
  prepare_stacks();
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  atexit(note_stack);
  struct sigaction action = {.sa_sigaction = on_signal};
  action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESETHAND;
  int fatal[] = {SIGSEGV, SIGBUS, SIGABRT, SIGILL, SIGFPE, SIGTRAP, WHERE_ARE_YOU};
  for (size_t at = 0; at < sizeof fatal / sizeof *fatal; at++) sigaction(fatal[at], &action, NULL);
}

void prepare_thread(void) {
  stack_top = __builtin_frame_address(0);
  shared->thread = syscall(SYS_gettid);
  sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, NULL);
}

// Five lines: the name, whether it was in set-up, an edge case's call, offsets in the allocator's
// code, and the detail.
void report_fault(void) {
  char text[2048];
  int length = sprintf(text, "%s\n%d\n%s\n", shared->fault_name, shared->phase == IN_SETUP,
                       shared->edge_call);
  for (int at = 0; at < MOST_FRAMES; at++) {
    uintptr_t address = shared->frames[at];
    if (!is_in_library(address)) continue;
    length += sprintf(text + length, "%zu ", (size_t)(address - shared->library_start));
  }
  length += sprintf(text + length, "\n%s", shared->fault_detail);

  shared->length = shared->whole;
  bool is_answered = shared->phase == AFTER_ANSWER;
  if (!is_answered) add_printed(LAST_WORDS_BYTES);
  add_text(is_answered ? FAULT_AFTER_ANSWER : FAULT, text, length);
  shared->head.calls = -1;
  send_answers();
}
