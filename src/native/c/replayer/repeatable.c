// Takes chance out of a run.
#include "replayer.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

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
