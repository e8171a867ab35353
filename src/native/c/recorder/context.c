// What a log's header says of its process: the command, and whatever decides how malloc behaves.
#include "recorder.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

// Only glibc has it.
const char *gnu_get_libc_version(void) __attribute__((weak));

// By system calls, at which a thread cannot be cancelled. A zero byte follows the text.
long read_file(const char *path, char *text, size_t room) {
  int file = syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
  if (file < 0) return -1;
  long length = syscall(SYS_read, file, text, room - 1);
  syscall(SYS_close, file);
  text[length < 0 ? 0 : length] = 0;
  return length;
}

// A command that does not fit ends in dots.
static void read_command(struct header *header) {
  char *command = header->command, more;
  int file = open("/proc/self/cmdline", O_RDONLY | O_CLOEXEC);
  ssize_t length = read(file, command, sizeof header->command);
  if (length <= 0) strcpy(command, "unknown");
  else if (length == sizeof header->command && read(file, &more, 1) > 0) {
    memcpy(command + length - 3, "...", 3);
  }
  close(file);
}

// Found once. glibc reads its variables as the program starts, and a forked child keeps the result.
static char context[sizeof ((struct header *)0)->context];
static size_t context_bytes;

static void add(const char *start, const char *rest) {
  size_t room = sizeof context - context_bytes, bytes = strlen(start) + strlen(rest) + 1;
  if (bytes >= room) return;
  context_bytes += snprintf(context + context_bytes, room, "%s%s", start, rest) + 1;
}

static void add_number(const char *start, long number) {
  char text[32];
  snprintf(text, sizeof text, "%ld", number);
  add(start, text);
}

static bool is_for_malloc(const char *variable) {
  static const char *const starts[] = {"MALLOC_", "GLIBC_TUNABLES=", "TCMALLOC_", "MIMALLOC_"};
  for (size_t at = 0; at < sizeof starts / sizeof *starts; at++) {
    if (!strncmp(variable, starts[at], strlen(starts[at]))) return true;
  }
  return false;
}

static void find_context(void) {
  char text[64];
  long cores = sysconf(_SC_NPROCESSORS_ONLN);
  add_number("cores=", cores);
  cpu_set_t allowed;
  if (!sched_getaffinity(0, sizeof allowed, &allowed) && CPU_COUNT(&allowed) != cores) {
    add_number("affinity=", CPU_COUNT(&allowed));
  }
  add_number("page_size=", getpagesize());
  Dl_info allocator, library;
  if (gnu_get_libc_version) add("glibc=", gnu_get_libc_version());
  else add("libc=", "musl");
  if (dladdr(real_malloc_address(), &allocator) && dladdr(sched_yield, &library) &&
      allocator.dli_fbase != library.dli_fbase) {
    add("allocator=", allocator.dli_fname);
  }
  if (read_file("/sys/kernel/mm/transparent_hugepage/enabled", text, sizeof text) > 0 &&
      strstr(text, "[always]")) {
    add("hugepages=", "always");
  }
  for (char **variable = environ; variable && *variable; variable++) {
    if (is_for_malloc(*variable)) add(*variable, "");
  }
}

void describe_process(struct header *header) {
  read_command(header);
  if (readlink("/proc/self/exe", header->program, sizeof header->program) < 0) *header->program = 0;
  if (!context_bytes) find_context();
  memcpy(header->context, context, context_bytes);
}
