// Call stacks: from libunwind where it is installed, and else from glibc's slower backtrace.
#include "recorder.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { HIGH_DESCRIPTOR = 4000, MOST_NAPS_FOR_FORK = 1000 };

// The linker puts these at the ends of the recorder's own code.
extern const char __ehdr_start[] __attribute__((visibility("hidden")));
extern const char __etext[] __attribute__((visibility("hidden")));

static int (*unwind)(void **, int);
static bool is_libunwind;
// A fork must not copy a lock that an unwinder holds. So a fork waits until no thread is unwinding.
static int unwinding, forking;
static PER_THREAD bool has_given_up;

static bool wants_stacks(void) {
  static int wants = -1;
  if (wants < 0) wants = !getenv("HEAPSIM_RECORD_NO_STACKS");
  return wants;
}

// A library of its own, and not a preloaded one, lest it take over the program's C++ exceptions.
void load_unwinder(void) {
  if (!wants_stacks() || !log_is_open()) return;
  int saved_errno = errno;
  int64_t before = anonymous_bytes();
  find_loader();
  void *library = dlopen(getenv("HEAPSIM_LIBUNWIND") ?: "libunwind.so.8", RTLD_NOW | RTLD_LOCAL);
  int (*found)(void **, int) = library ? dlsym(library, "unw_backtrace") : NULL;
  is_libunwind = found;
  if (is_libunwind) expect_unwinder_caches();
  if (!found) found = dlsym(RTLD_NEXT, "backtrace");
  // Either sets itself up on its first call.
  void *frames[4];
  if (found) found(frames, 4);
  else if (log_is_open()) log_no_unwinder();
  if (is_libunwind) find_unwinder_caches();
  unwind = found;
  count_own_bytes(anonymous_bytes() - before);
  errno = saved_errno;
}

static bool is_recorder(const void *address) {
  return (const char *)address >= __ehdr_start && (const char *)address < __etext;
}

static void walk(struct stack *stack) {
  if (is_libunwind) count_unwinder_cache();
  int count = unwind(stack->room, sizeof stack->room / sizeof *stack->room), own = 0;
  if (is_libunwind) count_unwinder_cache();
  while (own < count && is_recorder(stack->room[own])) own++;
  stack->frames = stack->room + own;
  stack->depth = count - own < MOST_FRAMES ? count - own : MOST_FRAMES;
}

static uint64_t hash_of(const struct stack *stack) {
  uint64_t hash = __atomic_load_n(&unloads, __ATOMIC_RELAXED);
  for (int at = 0; at < stack->depth; at++) {
    hash = (hash ^ (hash >> 29) ^ (uintptr_t)stack->frames[at]) * 0x9e3779b97f4a7c15;
  }
  return hash | 1;
}

static void take(struct stack *stack, void *caller) {
  int saved_errno = errno;
  is_own_work = true;
  // The loader may be in the midst of moving the thread's variables, which an unwinder needs.
  if (unwind && !is_in_loader(caller)) walk(stack);
  if (stack->depth <= 0) *stack = (struct stack){1, 0, stack->room, {caller}};
  stack->hash = hash_of(stack);
  if (!log_knows(stack)) log_new_modules();
  is_own_work = false;
  errno = saved_errno;
}

void take_stack(struct stack *stack, void *caller) {
  if (!log_is_open() || !wants_stacks() || __atomic_load_n(&forking, __ATOMIC_RELAXED)) return;
  // With no other thread to fork or to cancel this one, a quarter of the time is saved.
  if (is_only_thread()) return take(stack, caller);
  __atomic_add_fetch(&unwinding, 1, __ATOMIC_SEQ_CST);
  if (!__atomic_load_n(&forking, __ATOMIC_SEQ_CST)) {
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    take(stack, caller);
    pthread_setcancelstate(cancel_state, NULL);
  }
  __atomic_sub_fetch(&unwinding, 1, __ATOMIC_RELEASE);
}

// Other threads do not wait for the fork, since they may hold a lock that it needs. A call that
// they make meanwhile gets no stack.
void pause_unwinding(void) {
  __atomic_add_fetch(&forking, 1, __ATOMIC_SEQ_CST);
  int naps = 0;
  while (__atomic_load_n(&unwinding, __ATOMIC_SEQ_CST) > 0 && ++naps < MOST_NAPS_FOR_FORK) {
    usleep(100);
  }
  has_given_up = naps == MOST_NAPS_FOR_FORK;
}

void resume_unwinding(void) { __atomic_sub_fetch(&forking, 1, __ATOMIC_SEQ_CST); }

// In the child. If the wait was given up, a lock may be held for good, so it takes no stacks.
void restart_unwinding(bool is_loader_whole) {
  forking = has_given_up || !is_loader_whole;
  unwinding = 0;
}

// libunwind tests addresses by writing them to a pipe. At low numbers its ends would be in the
// program's way, and if the program closed them, libunwind would go on to use the program's files.
EXPORT int pipe2(int ends[2], int flags) {
  int result = syscall(SYS_pipe2, ends, flags);
  struct rlimit limit;
  if (result || !is_own_work || getrlimit(RLIMIT_NOFILE, &limit)) return result;
  int least = limit.rlim_cur > HIGH_DESCRIPTOR + 8 ? HIGH_DESCRIPTOR : (int)limit.rlim_cur - 8;
  for (int end = 0; end < 2; end++) {
    int moved = fcntl(ends[end], F_DUPFD_CLOEXEC, least);
    if (moved < 0) continue;
    close(ends[end]);
    ends[end] = moved;
  }
  return 0;
}
