// Times a malloc lab solution as the lab's driver does: on one thread, with no payload touched,
// from mm_init to the last call, and on a heap that earlier runs have made resident. The best run
// counts.
#include "replayer.h"

#include <unistd.h>

enum { MOST_RUNS = 20, ENOUGH_NS = 50000000 };

static void run_once(const struct plan *plan, struct block *blocks) {
  const struct step *steps = (const struct step *)plan;
  call_setups();
  for (const struct step *step = steps + 1; step <= steps + plan->steps; step++) {
    if (step->op > FREE) continue;
    struct block *block = &blocks[step->block];
    if (step->op == FREE) {
      release(block);
      *block = (struct block){0};
    } else {
      int op = step->op == REALLOC && !block->bytes ? MALLOC : step->op;
      allocate(block, op, step->size ?: 1, step->argument);
      if (!block->bytes) fail("null", "%s", "");
    }
  }
}

void time_as_driver(const struct plan *plan, bool repeats) {
  struct block *blocks = reserve(plan->blocks * sizeof *blocks, 0);
  report("watched");
  load_allocator();
  int64_t first = now_ns(), best = INT64_MAX;
  for (int run = 0; run < (repeats ? MOST_RUNS : 1); run++) {
    for (uint32_t at = 0; at < plan->blocks; at++) blocks[at] = (struct block){0};
    mem_reset_brk();
    int64_t start = now_ns();
    run_once(plan, blocks);
    int64_t taken = now_ns() - start;
    if (taken < best) best = taken;
    report("watched");
    if (run > 0 && now_ns() - first > ENOUGH_NS) break;
  }
  report_memory("end");
  report("done %lld", (long long)best);
  _exit(0);
}
