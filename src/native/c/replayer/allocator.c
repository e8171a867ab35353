// Loads the allocator, and replays malloc_trim and mallopt.
#include "replayer.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int (*malloc_trim)(size_t), (*mallopt)(int, int);

#ifndef RTLD_DEEPBIND
#define RTLD_DEEPBIND 0
#endif

void load_allocator(void) {
  // The C library would move the break for this buffer, in the midst of the allocator's blocks.
  static char printed[BUFSIZ];
  setvbuf(stdout, printed, _IOFBF, sizeof printed);
  const char *path = setting("library");
  bool has_plain_names = !strcmp(setting("malloc"), "malloc");
  // If a library's own malloc was not preloaded, its other functions must still reach that one.
  const char *file = open_library(path, *path && has_plain_names ? RTLD_DEEPBIND : 0);
  if (*file) report("loaded %s", file);

  if (!allocator.malloc) fail("no-function", "%s", setting("malloc"));
  if (!allocator.free) fail("no-function", "%s", setting("free"));
  if (!allocator.calloc) report("lacks calloc");
  if (!allocator.realloc) report("lacks realloc");
  if (!allocator.memalign && !allocator.posix_memalign) report("lacks memalign");
  if (has_plain_names) {
    malloc_trim = find_function("malloc_trim");
    mallopt = find_function("mallopt");
  }
}

// What the program set is left out where the user has chosen a value.
static int is_skipped(int parameter) {
  char word[16];
  snprintf(word, sizeof word, ",%d,", parameter);
  return strstr(getenv("HEAPSIM_SKIPPED_MALLOPTS") ?: "", word) != NULL;
}

void adjust(const struct step *step) {
  if (step->op == TRIM && malloc_trim) malloc_trim(step->size);
  if (step->op == MALLOPT && mallopt && !is_skipped(step->argument)) {
    mallopt(step->argument, step->size);
  }
}
