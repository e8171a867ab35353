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
  return home ? home->l_name : "";
}

// A description is NAME:TAKES:RETURNS, the fields of `Setup` in native/source/conventions.ts.
static void call_setup(const char *description) {
  char name[256] = "", takes[16] = "", returns[16] = "";
  sscanf(description, "%255[^:]:%15[^:]:%15s", name, takes, returns);
  int (*setup)(uintptr_t, size_t) = dlsym(library, name);
  if (!setup) fail("no-setup", "%s", name);

  size_t bytes = number_setting("segment");
  uintptr_t first = !strcmp(takes, "segment") ? (uintptr_t)open_segment(bytes)
                    : !strcmp(takes, "size")  ? bytes
                                              : 0;
  int result = setup(first, bytes);
  bool has_failed =
      !strcmp(returns, "bool") ? !(unsigned char)result : !strcmp(returns, "int") && result < 0;
  if (has_failed) fail("setup-failed", "%s", name);
}

void call_setups(void) {
  const char *description;
  for (int at = 0; (description = nth_setting("setup", at)); at++) call_setup(description);
}
