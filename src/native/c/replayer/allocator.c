// Loads the allocator, and replays malloc_trim and mallopt.
#include "replayer.h"

#include <dlfcn.h>
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int (*trim)(size_t), (*set_option)(int, int);
size_t (*usable_size)(void *);

#ifndef RTLD_DEEPBIND
#define RTLD_DEEPBIND 0
#endif

// For a preloaded library that is known to have every function. dlopen would allocate from it, and
// one block that the program never had can move every later one.
static void use_linked_functions(void) {
  allocator = (struct allocator){
      .malloc = (void *)malloc,
      .calloc = (void *)calloc,
      .realloc = (void *)realloc,
      .memalign = memalign,
      .free = (void *)free,
      .least_alignment = sizeof(void *),
  };
  usable_size = malloc_usable_size;
}

void load_allocator(void) {
  // The C library would move the break for this buffer, in the midst of the allocator's blocks.
  static char printed[BUFSIZ];
  setvbuf(stdout, printed, _IOFBF, sizeof printed);
  if (setting("linked")) return use_linked_functions();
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
    trim = find_function("malloc_trim");
    set_option = find_function("mallopt");
    usable_size = find_function("malloc_usable_size");
  }
}

// What the program set is left out where the user has chosen a value.
static int is_skipped(int parameter) {
  char word[16];
  snprintf(word, sizeof word, ",%d,", parameter);
  return strstr(getenv("HEAPSIM_SKIPPED_MALLOPTS") ?: "", word) != NULL;
}

void adjust(const struct step *step) {
  if (step->op == TRIM && trim) trim(step->size);
  if (step->op == MALLOPT && set_option && !is_skipped(step->argument)) {
    set_option(step->argument, step->size);
  }
}
