// Receives the allocator's library, sets it up, and times its functions.
#include "host.h"

#include <errno.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static long *(*statistics)(void);
static int64_t clock_cost = INT64_MAX, started_at;

static void measure_clock(void) {
  for (int trial = 0; trial < 200; trial++) {
    int64_t start = now_ns(), cost = now_ns() - start;
    if (cost < clock_cost) clock_cost = cost;
  }
}

static void start_clock(void) { started_at = now_ns(); }

static void stop_clock(void) {
  double taken = now_ns() - started_at - clock_cost;
  if (taken > 0) shared->head.nanoseconds += taken;
  if (taken > shared->head.slowest_nanoseconds) shared->head.slowest_nanoseconds = taken;
}

// The library arrives as bytes, so that no file of it is left behind.
static void receive_library(char *path) {
  size_t bytes = number_setting("library_bytes");
  char *contents = malloc(bytes);
  int file = memfd_create("allocator", MFD_CLOEXEC);
  if (!contents || !read_exactly(contents, bytes) || write(file, contents, bytes) < 0) {
    fail("unloadable", "%s", strerror(errno));
  }
  free(contents);
  sprintf(path, "/proc/self/fd/%d", file);
}

static int note_extent(struct dl_phdr_info *object, size_t size, void *path) {
  (void)size;
  if (strcmp(object->dlpi_name, path)) return 0;
  shared->library_start = object->dlpi_addr;
  for (int at = 0; at < object->dlpi_phnum; at++) {
    const ElfW(Phdr) *part = &object->dlpi_phdr[at];
    uintptr_t end = object->dlpi_addr + part->p_vaddr + part->p_memsz;
    if (end > shared->library_end) shared->library_end = end;
  }
  return 1;
}

void load_library(void) {
  char path[64];
  receive_library(path);
  measure_clock();
  program_invocation_short_name = ""; // a failed assert would start with it
  shared->phase = IN_SETUP;
  open_library(path, 0);
  dl_iterate_phdr(note_extent, path);
  allocator.start_clock = start_clock;
  allocator.stop_clock = stop_clock;
  statistics = find_function(setting("statistics"));
  if (setting("array")) {
    char *array = (char *)shared->library_start + (size_t)number_setting("array");
    use_as_segment(array, number_setting("array_bytes"));
  }
  call_setups();
  shared->phase = IN_HOST;
}

void add_statistics(void) {
  const long *five = statistics ? statistics() : NULL;
  if (five) EVENT(STATISTICS, five[0], five[1], five[2], five[3], five[4]);
}
