// Memory for an allocator that is handed its heap. It lies low, where a pointer fits in 32 bits.
#include "replayer.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#define LOW_ADDRESS ((char *)0x10000000)
static const uint64_t LAB_BYTES = sizeof(void *) == 8 ? 64ULL << 30 : 1ULL << 30;
// Solutions that pass in the lab may look just outside their heap.
enum { SLACK = 4096 };

void *open_segment(size_t bytes) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
  char *start = mmap(LOW_ADDRESS - SLACK, bytes + 2 * SLACK, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (start == MAP_FAILED) fail("no-resources", "%s", strerror(errno));
  madvise(start, bytes + 2 * SLACK, MADV_NOHUGEPAGE);
  return start + SLACK;
}

void *move_lab_break(intptr_t bytes) {
  static char *start;
  static size_t used;
  if (!start) start = open_segment(LAB_BYTES);
  if (used + bytes > LAB_BYTES) return (void *)-1;
  used += bytes;
  return start + used - bytes;
}
