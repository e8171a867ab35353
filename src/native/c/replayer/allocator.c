// Finds the allocator's functions, and stands in for those that it lacks.
#include "replayer.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct allocator allocator;
static void *handle;
// Where the functions must be, or null for the system's allocator.
static struct link_map *home;

// dlsym also searches what a library depends on, and would pass off the C library's as its own.
static void *find(const char *name) {
  void *function = *name ? dlsym(handle, name) : NULL;
  Dl_info owner;
  if (!function || !home) return function;
  return dladdr(function, &owner) && !strcmp(owner.dli_fname, home->l_name) ? function : NULL;
}

// If a library's own malloc was not preloaded, its other functions must still reach that one.
static int binding(const char *library, const char *malloc_name) {
#ifdef RTLD_DEEPBIND
  if (*library && !strcmp(malloc_name, "malloc")) return RTLD_DEEPBIND;
#endif
  return 0;
}

void load_allocator(const char *library, size_t segment_bytes, char **names) {
  // The C library would move the break for this buffer, in the midst of the allocator's blocks.
  static char printed[BUFSIZ];
  setvbuf(stdout, printed, _IOFBF, sizeof printed);
  handle = dlopen(*library ? library : NULL, RTLD_NOW | binding(library, names[0]));
  if (!handle) fail("unloadable", NO_STEP, dlerror());
  if (*library) dlinfo(handle, RTLD_DI_LINKMAP, &home);
  if (home) report("loaded %s", home->l_name);

  if (!(allocator.malloc = find(names[0]))) fail("undefined", NO_STEP, names[0]);
  if (!(allocator.free = find(names[1]))) fail("undefined", NO_STEP, names[1]);
  if (!(allocator.calloc = find(names[2]))) report("lacks calloc");
  if (!(allocator.realloc = find(names[3]))) report("lacks realloc");
  allocator.memalign = find(names[4]);
  if (!allocator.memalign) allocator.memalign = find(names[5]);
  if (!allocator.memalign) allocator.posix_memalign = find(names[6]);
  if (!allocator.memalign && !allocator.posix_memalign) report("lacks memalign");
  if (!strcmp(names[0], "malloc")) {
    allocator.malloc_trim = find("malloc_trim");
    allocator.mallopt = find("mallopt");
  }

  for (char **setup = names + ROLES; *setup; setup++) {
    enum setup_outcome outcome = call_setup(handle, *setup, segment_bytes);
    if (outcome == SETUP_DONE) continue;
    fail(outcome == SETUP_MISSING ? "no-init" : "init-failed", NO_STEP, strtok(*setup, ":"));
  }
}

static void *zeroed(size_t count, size_t size) {
  if (allocator.calloc) return allocator.calloc(count, count ? size / count : 1, CALLER);
  char *block = allocator.malloc(size, CALLER);
  for (size_t at = 0; block && at < size; at += PIECE_BYTES) {
    if (at) note_progress();
    memset(block + at, 0, least(PIECE_BYTES, size - at));
  }
  return block;
}

static void *resized(void *old, size_t old_size, size_t size) {
  if (allocator.realloc) return allocator.realloc(old, size, CALLER);
  char *block = allocator.malloc(size, CALLER);
  if (!block || !old) return block;
  for (size_t at = 0, kept = least(size, old_size); at < kept; at += PIECE_BYTES) {
    if (at) note_progress();
    memcpy(block + at, (char *)old + at, least(PIECE_BYTES, kept - at));
  }
  allocator.free(old, CALLER);
  return block;
}

static void *aligned(size_t alignment, size_t size) {
  void *block = NULL;
  size_t accepted = alignment < sizeof block ? sizeof block : alignment;
  if (allocator.memalign) block = allocator.memalign(accepted, size);
  else if (allocator.posix_memalign) allocator.posix_memalign(&block, accepted, size);
  else return allocator.malloc(size + alignment - 1, CALLER); // as aligning by hand would
  if ((uintptr_t)block % alignment) fail("misaligned", NO_STEP, "");
  return block;
}

// What the program set is left out where the user has chosen a value.
static int is_skipped(int parameter) {
  char word[16];
  snprintf(word, sizeof word, ",%d,", parameter);
  return strstr(getenv("HEAPSIM_SKIPPED_MALLOPTS") ?: "", word) != NULL;
}

void adjust(const struct step *step) {
  if (step->op == TRIM && allocator.malloc_trim) allocator.malloc_trim(step->size);
  if (step->op == MALLOPT && allocator.mallopt && !is_skipped(step->argument)) {
    allocator.mallopt(step->argument, step->size);
  }
}

void *allocate(const struct step *step, void *old, size_t old_size) {
  switch (step->op) {
    case CALLOC: return zeroed(step->argument, step->size);
    case REALLOC: return resized(old, old_size, step->size);
    case MEMALIGN: return aligned(step->argument, step->size);
    default: return allocator.malloc(step->size, CALLER);
  }
}
