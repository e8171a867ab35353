// Preloaded or linked in, this has a program write its anonymous resident memory to the file that
// LAST_WORDS names, as it exits: the bytes at the peak, and now.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static long field(const char *status, const char *name) {
  return 1024 * atol(strstr(status, name) + strlen(name));
}

__attribute__((destructor)) static void write_last_words(void) {
  static char status[16384];
  if (!getenv("LAST_WORDS") || read(open("/proc/self/status", O_RDONLY), status, 16383) < 0) return;
  long peak = field(status, "VmHWM:") - field(status, "RssFile:");
  int file = open(getenv("LAST_WORDS"), O_WRONLY | O_CREAT | O_TRUNC, 0600);
  char line[64]; // dprintf would allocate
  int length = snprintf(line, sizeof line, "%ld %ld\n", peak, field(status, "RssAnon:"));
  if (write(file, line, length) < 0) abort();
}
