// Calls in, answers out, and whatever the allocator prints in between.
#include "host.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { CALLS_READ = 2048, CALLS_SENT = 1024, MOST_PRINTED = 1 << 20 };

struct shared *shared;
static int input, output;
static struct call calls[CALLS_READ];
static size_t bytes_read, calls_done;

// Standard output and error are one file in memory, so their order is kept. Its first byte shows,
// without a system call, whether a call has printed.
static int printed_file;
static char *printed;
static bool wants_text;

void *share(int file, size_t bytes) {
  int flags = MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0);
  void *memory = system_mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, file, 0);
  if (memory != MAP_FAILED) return memory;
  perror("mmap");
  _exit(1);
}

void open_pipes(void) {
  input = fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, HIGH_FILE);
  output = fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, HIGH_FILE);
  printed_file = memfd_create("printed", MFD_ALLOW_SEALING);
  if (input < 0 || output < 0 || ftruncate(printed_file, MOST_PRINTED)) {
    perror("cannot open files");
    _exit(1);
  }
  fcntl(printed_file, F_ADD_SEALS, F_SEAL_GROW);
  printed = share(printed_file, MOST_PRINTED);
  shared = share(-1, sizeof *shared + MOST_WORDS * sizeof(double) + 4 * MOST_PRINTED);
  wants_text = number_setting("text");

  dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
  dup2(printed_file, STDOUT_FILENO);
  dup2(printed_file, STDERR_FILENO);
  setvbuf(stdout, NULL, _IONBF, 0);
}

static size_t read_some(void *bytes, size_t most) {
  ssize_t count;
  while ((count = read(input, bytes, most)) < 0 && errno == EINTR) continue;
  return count < 0 ? 0 : count;
}

bool read_exactly(void *bytes, size_t count) {
  for (size_t done = 0, more; done < count; done += more) {
    if (!(more = read_some((char *)bytes + done, count - done))) return false;
  }
  return true;
}

// The same call until finish_call. Null once heapsim has gone.
const struct call *next_call(void) {
  if (calls_done * sizeof *calls < bytes_read) return &calls[calls_done];
  send_answers();
  calls_done = 0;
  bytes_read = read_some(calls, sizeof calls);
  size_t missing = (sizeof calls - bytes_read) % sizeof *calls;
  if (!bytes_read || !read_exactly((char *)calls + bytes_read, missing)) return NULL;
  bytes_read += missing;
  return calls;
}

void finish_call(void) {
  shared->phase = IN_HOST;
  calls_done++;
  if (++shared->head.calls == CALLS_SENT || shared->length > MOST_WORDS / 16) send_answers();
}

void add_event(enum tag tag, int count, const double *values) {
  if (shared->length > MOST_WORDS) fail("system-calls", "%s", "");
  shared->words[shared->length++] = tag;
  for (int at = 0; at < count; at++) shared->words[shared->length++] = values[at];
}

void add_text(enum tag tag, const char *text, size_t bytes) {
  shared->words[shared->length++] = tag;
  shared->words[shared->length++] = bytes;
  memcpy(shared->words + shared->length, text, bytes);
  shared->length += (bytes + sizeof(double) - 1) / sizeof(double);
}

// Passes on the end of what has been printed since the last time.
void add_printed(size_t most_bytes) {
  size_t bytes = lseek(printed_file, 0, SEEK_CUR);
  size_t kept = bytes < most_bytes ? bytes : most_bytes;
  if (kept && bytes <= MOST_PRINTED) add_text(TEXT, printed + bytes - kept, kept);
  lseek(printed_file, 0, SEEK_SET);
  *printed = 0;
}

void add_answer(uint64_t address) {
  if (__fpending(stdout)) fflush(stdout);
  HOLD_HEAP_LOCK();
  if (*printed) add_printed(wants_text ? MOST_PRINTED : 0);
  shared->words[shared->length++] = address;
  shared->whole = shared->length;
  shared->phase = AFTER_ANSWER;
}

void send_answers(void) {
  HOLD_HEAP_LOCK();
  if (!shared->length && !shared->head.calls) return;
  shared->head.words = shared->length;
  const char *bytes = (char *)&shared->head, *end = (char *)(shared->words + shared->length);
  while (bytes < end) {
    ssize_t sent = write(output, bytes, end - bytes);
    if (sent < 0 && errno != EINTR) _exit(1);
    if (sent > 0) bytes += sent;
  }
  shared->length = shared->whole = 0;
  shared->head.calls = shared->head.nanoseconds = 0;
}

void finish_run(void) {
  send_answers();
  shared->has_finished = true;
  _exit(0);
}
