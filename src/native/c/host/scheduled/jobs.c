// Runs job after job, each on a fresh copy of the allocator, until one fails or the work is spent.
// The answers and the log are those of the last run.
#include "scheduled.h"

#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

struct job job;
struct call rows[MOST_ROWS];

static bool read_job(void) {
  return read_exactly(&job, sizeof job) && job.rows <= MOST_ROWS &&
         read_exactly(rows, job.rows * sizeof *rows);
}

// Most allocators print in every call, and only a run that is logged is ever read.
static void stop_printing(void) {
  int nowhere = open("/dev/null", O_WRONLY);
  dup2(nowhere, STDOUT_FILENO);
  dup2(nowhere, STDERR_FILENO);
}

void serve_calls(void) {
#ifdef M_ARENA_MAX
  mallopt(M_ARENA_MAX, 1); // an arena for each thread would be mapped anew in every run
#endif
  enum detail detail = number_setting("detail");
  if (detail == TURNS) stop_printing();
  prepare_calls(true);
  prepare_threads();
  prepare_steps();
  bool is_sound = true;
  double most_work = number_setting("work");
  while (is_sound && tally->work < most_work && read_job()) {
    shared->length = shared->whole = 0;
    start_log(detail);
    is_sound = run_watched(run_job);
    shared->has_finished = false;
    tally->runs++;
  }
  print_log();
  if (is_sound) send_answers();
  else report_fault();
  shared->has_finished = true;
  _exit(0);
}
