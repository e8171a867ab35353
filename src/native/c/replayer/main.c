// replayer NAME=VALUE...
// With no `library` it goes through the plan with no allocator, to show what the replayer costs.
#include "replayer.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static const struct plan *map_plan(const char *path) {
  int file = open(path, O_RDONLY);
  void *plan = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
  if (plan == MAP_FAILED) fail("no-resources", "%s", strerror(errno));
  close(file);
  return plan;
}

int main(int argc, char **argv) {
  if (argc == 1) return 2;
  read_settings(argv + 1);
  bool in_order = !strcmp(setting("mode"), "ordered"), is_real = setting("library");
  if (setting("answers")) make_repeatable(argv);
  watch_process();
  start_clock();
  if (!strcmp(setting("mode"), "options")) load_allocator(), print_options();
  report("unwatched"); // a long plan takes a while to prepare, and no allocator has a part in it
  const struct plan *plan = map_plan(setting("plan"));
  if (!strcmp(setting("mode"), "driver")) time_as_driver(plan, true);
  if (!strcmp(setting("mode"), "driver-once")) time_as_driver(plan, false);
  create_blocks(plan->blocks, !is_real ? UNTOUCHED : setting("checks") ? PATTERNED : EACH_PAGE);
  link_steps(plan, in_order);
  start_heartbeat();
  open_lanes(plan->lanes, plan->threads > plan->lanes);
  if (is_real) {
    load_allocator();
    call_setups();
  }
  report_memory("start");

  if (setting("answers")) start_answers();
  long long start = real_ns();
  replay();
  long long elapsed = real_ns() - start;

  if (is_answering) finish_answers();
  report_memory("end");
  if (!is_answering || setting("checks")) verify_live_blocks();
  report("unwatched"); // the kernel may take seconds to free the memory
  report("done %lld", elapsed);
  _exit(0);
}
