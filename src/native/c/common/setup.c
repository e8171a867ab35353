// Calls a set-up function, described as NAME[:TAKES:RETURNS]. See native/source/setups.ts.
#include "common.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

enum setup_outcome call_setup(void *library, const char *description, size_t segment_bytes) {
  char name[256] = "", takes[16] = "", returns[16] = "";
  sscanf(description, "%255[^:]:%15[^:]:%15s", name, takes, returns);
  int (*setup)(uintptr_t, size_t) = dlsym(library, name);
  if (!setup) return SETUP_MISSING;

  uintptr_t first = !strcmp(takes, "segment") ? (uintptr_t)open_segment(segment_bytes)
                    : !strcmp(takes, "size")  ? segment_bytes
                                              : 0;
  int result = setup(first, segment_bytes);
  if (!strcmp(returns, "bool")) return (unsigned char)result ? SETUP_DONE : SETUP_FAILED;
  return !strcmp(returns, "int") && result < 0 ? SETUP_FAILED : SETUP_DONE;
}
