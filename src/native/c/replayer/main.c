// replayer PLAN ordered|timed none|real LIBRARY SEGMENT_BYTES FUNCTION... [SETUP...]
// `none` goes through the plan with no allocator, to show what the replayer itself costs.
#include "replayer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static const struct plan *map_plan(const char *path) {
  int file = open(path, O_RDONLY);
  void *plan = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
  if (plan == MAP_FAILED) fail("setup", NO_STEP, strerror(errno));
  close(file);
  return plan;
}

static long long now_ns(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(int argc, char **argv) {
  if (argc < 6 + ROLES) return 2;
  int in_order = !strcmp(argv[2], "ordered"), is_real = !strcmp(argv[3], "real");
  watch_process();
  report("unwatched"); // a long plan takes a while to prepare, and no allocator has a part in it
  const struct plan *plan = map_plan(argv[1]);
  create_blocks(plan->blocks, !is_real ? UNTOUCHED : in_order ? EVERY_BYTE : EACH_PAGE);
  link_steps(plan, in_order);
  start_heartbeat();
  open_lanes(plan->lanes, plan->threads > plan->lanes);
  if (is_real) load_allocator(argv[4], strtoull(argv[5], NULL, 10), argv + 6);
  report_memory("start");

  long long start = now_ns();
  replay();
  long long elapsed = now_ns() - start;

  report_memory("end");
  check_live_blocks();
  report("unwatched"); // the kernel may take seconds to free the memory
  report("done %lld", elapsed);
  _exit(0);
}
