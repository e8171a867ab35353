// Has a known allocator print its version and the options that it took, on standard error.
// measure/options/ reads them. mimalloc prints its options itself, if it is told to be verbose.
#include "replayer.h"

#include <stdio.h>
#include <unistd.h>

void print_options(void) {
  void (*jemalloc_print)(void *, void *, const char *) = find_function("malloc_stats_print");
  int (*mimalloc_version)(void) = find_function("mi_version");
  const char *(*tcmalloc_version)(void *, void *, void *) = find_function("tc_version");
  int (*property)(const char *, size_t *) = find_function("MallocExtension_GetNumericProperty");

  if (jemalloc_print) jemalloc_print(NULL, NULL, "mdablxeh"); // without the statistics
  if (mimalloc_version) fprintf(stderr, "version %d\n", mimalloc_version());
  if (tcmalloc_version) fprintf(stderr, "version %s\n", tcmalloc_version(NULL, NULL, NULL));
  const char *name;
  size_t value;
  for (int at = 0; property && (name = nth_setting("property", at)); at++) {
    if (property(name, &value)) fprintf(stderr, "%s: %zu\n", name, value);
  }
  report_memory("end");
  report("done 0");
  _exit(0);
}
