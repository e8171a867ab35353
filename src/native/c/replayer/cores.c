// The cores that the allocator sees, and those that the replay really has. HEAPSIM_CORES gives the
// cores of the recording's machine, and HEAPSIM_AFFINITY how many the process was allowed.
#include "replayer.h"

#include <dlfcn.h>
#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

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
