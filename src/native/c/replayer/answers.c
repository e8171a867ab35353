// Tells heapsim where each block lies and which pages are resident, for a replay under a real
// allocator as a policy. real/answers.ts reads the pairs of numbers. One thread runs at a time.
#include "replayer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

// A pair is a block's address and usable size, unless its first number is one of these.
enum { PAGES_START = -1, PAGES_END = -2, WITHIN_CALL = -3, STEP = -4, RESIDENT = -5 };
enum { ANSWER_FILE = 4, BUFFERED_NUMBERS = 8192, STACK_BYTES = 64 << 10 };

bool is_answering;
static double *buffer;
static size_t buffered, page_bytes;
static int statm;
// What is anonymous and not the allocator's, such as the main stack. It does not change.
static int64_t other_bytes;
static long faults_at_start;

static void flush(void) {
  for (size_t done = 0, bytes = buffered * sizeof *buffer; done < bytes;) {
    ssize_t count = write(ANSWER_FILE, (char *)buffer + done, bytes - done);
    if (count < 0 && errno != EINTR) _exit(1);
    if (count > 0) done += count;
  }
  buffered = 0;
}

static void answer(double first, double second) {
  if (buffered == BUFFERED_NUMBERS) flush();
  buffer[buffered++] = first;
  buffer[buffered++] = second;
}

static int64_t resident_bytes(void) {
  char text[128], *rest;
  ssize_t length = pread(statm, text, sizeof text - 1, 0);
  if (length <= 0) fail("unmeasured", "/proc/self/statm: %s", strerror(errno));
  text[length] = 0;
  strtoll(text, &rest, 10);
  int64_t resident = strtoll(rest, &rest, 10), shared = strtoll(rest, &rest, 10);
  return (resident - shared) * page_bytes - other_bytes;
}

static long page_faults(void) {
  struct rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  return usage.ru_minflt;
}

static void (*visit_run)(uintptr_t start, uintptr_t end);

// Visits each run of resident pages in a line of /proc/self/maps that may be the allocator's.
static void visit_mapping(const char *line) {
  char *rest, access[8], name[8] = "";
  uintptr_t start = strtoull(line, &rest, 16), end = strtoull(rest + 1, &rest, 16), run = 0;
  sscanf(rest, "%7s %*s %*s %*s %7s", access, name);
  bool is_anonymous = !*name || !strcmp(name, "[heap]") || !strncmp(name, "[anon:", 6);
  if (!is_anonymous || strcmp(access, "rw-p")) return;
  unsigned char pages[4096];
  for (uintptr_t at = start; at < end; note_progress()) {
    size_t count = least((end - at) / page_bytes, sizeof pages);
    if (mincore((void *)at, count * page_bytes, pages)) memset(pages, 0, count);
    for (size_t page = 0; page < count; page++, at += page_bytes) {
      if (pages[page] & 1) run = run ?: at;
      else if (run) visit_run(run, at), run = 0;
    }
  }
  if (run) visit_run(run, end);
}

static void each_resident_run(void (*visit)(uintptr_t start, uintptr_t end)) {
  visit_run = visit;
  each_line("/proc/self/maps", visit_mapping);
}

static void answer_run(uintptr_t start, uintptr_t end) {
  answer(PAGES_START, start);
  answer(PAGES_END, end);
}

static int64_t bytes_at_start;
static void count_run(uintptr_t start, uintptr_t end) { bytes_at_start += end - start; }

// So that the main stack does not grow during the replay.
static __attribute__((noinline)) void use_stack(void) {
  volatile char room[STACK_BYTES];
  for (size_t at = 0; at < sizeof room; at += 1024) room[at] = 0;
}

// What the allocator has made resident as it started up counts as its own.
void start_answers(void) {
  is_answering = true;
  buffer = reserve(BUFFERED_NUMBERS * sizeof *buffer, BUFFERED_NUMBERS * sizeof *buffer);
  page_bytes = getpagesize();
  statm = open("/proc/self/statm", O_RDONLY);
  use_stack();
  each_resident_run(count_run);
  other_bytes = resident_bytes() - bytes_at_start;
  report("page-size %zu", page_bytes);
  faults_at_start = page_faults();
}

void answer_block(const struct block *block) {
  bool is_known = usable_size && block->bytes && !block->is_shifted;
  answer((uintptr_t)block->bytes, is_known ? usable_size(block->bytes) : block->size);
}

static int64_t bytes_before_copy;
static long faults_before_copy;

void before_copy(void) {
  bytes_before_copy = resident_bytes();
  faults_before_copy = page_faults();
}

// A realloc may hold both blocks only within the call. Its page faults tell how much that took.
void after_copy(size_t bytes) {
  size_t pages = least(page_faults() - faults_before_copy, bytes / page_bytes);
  answer(WITHIN_CALL, bytes_before_copy + pages * page_bytes);
}

void answer_look(uint32_t step, enum look look) {
  if (look == LOOK_AT_PAGES) each_resident_run(answer_run);
  answer(STEP, step);
  answer(RESIDENT, resident_bytes());
}

void finish_answers(void) {
  answer_look(FINISHED, LOOK_AT_PAGES);
  flush();
  report("faults %ld", page_faults() - faults_at_start);
}
