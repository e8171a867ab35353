// Loads the allocator, and finds the functions that the settings name.
#include "common.h"

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <string.h>

struct allocator allocator;
static void *library;
// Where the functions must be, or null for the system's allocator.
static struct link_map *home;

// dlsym also searches a library's dependencies, and would pass off libc's function as its own.
void *find_function(const char *name) {
  void *function = name ? dlsym(library, name) : NULL;
  Dl_info owner;
  if (!function || !home) return function;
  return dladdr(function, &owner) && !strcmp(owner.dli_fname, home->l_name) ? function : NULL;
}

static void *in_role(const char *role) { return find_function(setting(role)); }

const char *open_library(const char *path, int dlopen_flags) {
  library = dlopen(*path ? path : NULL, RTLD_NOW | dlopen_flags);
  if (!library) fail("unloadable", "%s", dlerror());
  if (*path) dlinfo(library, RTLD_DI_LINKMAP, &home);
  allocator.malloc = in_role("malloc");
  allocator.free = in_role("free");
  allocator.calloc = in_role("calloc");
  allocator.realloc = in_role("realloc");
  allocator.memalign = in_role("memalign") ?: in_role("aligned_alloc");
  allocator.posix_memalign = in_role("posix_memalign");
  allocator.least_alignment = number_setting("least_alignment") ?: sizeof(void *);
  allocator.takes_size_first = number_setting("size_first");
  return home ? home->l_name : "";
}

// What the set-up returned, for an allocator whose functions all take that first. `plain` has those
// functions. A further argument, such as a flag, is 0.
static void *handle;
static struct allocator plain;
typedef void *takes_handle(void *, uintptr_t, uintptr_t, int);
#define WITH_HANDLE(name, first, second) \
  ((takes_handle *)(void *)plain.name)(handle, (uintptr_t)(first), second, 0)
#define NO_CALLER const char *file UNUSED, int line UNUSED

static void *handle_malloc(size_t size, NO_CALLER) { return WITH_HANDLE(malloc, size, 0); }
static void *handle_calloc(size_t count, size_t size, NO_CALLER) {
  return WITH_HANDLE(calloc, count, size);
}
static void *handle_realloc(void *block, size_t size, NO_CALLER) {
  return WITH_HANDLE(realloc, block, size);
}
static void *handle_memalign(size_t first, size_t second) {
  return WITH_HANDLE(memalign, first, second);
}
static void handle_free(void *block, NO_CALLER) { WITH_HANDLE(free, block, 0); }

static void use_handle(void *given) {
  handle = given;
  plain = allocator;
  allocator.malloc = handle_malloc;
  allocator.free = handle_free;
  if (plain.calloc) allocator.calloc = handle_calloc;
  if (plain.realloc) allocator.realloc = handle_realloc;
  if (plain.memalign) allocator.memalign = handle_memalign;
}

// A description is NAME:TAKES:RETURNS, the fields of `Setup` in native/source/conventions.ts.
static void call_setup(const char *description) {
  char name[256] = "", takes[16] = "", returns[16] = "";
  sscanf(description, "%255[^:]:%15[^:]:%15s", name, takes, returns);
  uintptr_t (*setup)(uintptr_t, size_t) = dlsym(library, name);
  if (!setup) fail("no-setup", "%s", name);

  size_t bytes = number_setting("segment");
  uintptr_t first = !strcmp(takes, "segment") ? (uintptr_t)open_segment(bytes)
                    : !strcmp(takes, "size")  ? bytes
                                              : 0;
  uintptr_t result = setup(first, bytes);
  bool is_handle = !strcmp(returns, "handle");
  bool has_failed = !strcmp(returns, "bool")  ? !(unsigned char)result
                    : !strcmp(returns, "int") ? (int)result < 0
                                              : is_handle && !result;
  if (has_failed) fail("setup-failed", "%s", name);
  if (is_handle) use_handle((void *)result);
}

void call_setups(void) {
  const char *description;
  for (int at = 0; (description = nth_setting("setup", at)); at++) call_setup(description);
}
