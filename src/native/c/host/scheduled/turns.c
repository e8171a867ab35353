// Whose turn it is. Calls start in the order of the rows. If a row's thread or block is still busy,
// the call that holds it up is resumed first, so any list of rows can be run on any allocator.
#include "workers.h"

enum { RUN_WORK = 60000 };

struct worker workers[MOST_THREADS];
unsigned current_thread;
uint64_t steps_taken;
static size_t next_row;
static uint64_t turns;

void note_step(void) { steps_taken++; }

bool others_are_in_calls(void) {
  for (unsigned at = 0; at < MOST_THREADS; at++) {
    if (at != current_thread && workers[at].call) return true;
  }
  return false;
}

// A waiting thread tries again whenever another has done anything. That serves every kind of lock.
static bool can_run(const struct worker *worker) {
  return worker->call && (worker->ending != WAITS || worker->steps_seen != steps_taken);
}

// The thread that has gone longest without a turn, so that none starves while others spin.
static struct worker *most_overdue(void) {
  struct worker *best = NULL, *timed = NULL;
  for (struct worker *one = workers; one < workers + MOST_THREADS; one++) {
    if (can_run(one) && (!best || one->last_turn < best->last_turn)) best = one;
    if (one->may_time_out && (!timed || one->last_turn < timed->last_turn)) timed = one;
  }
  return best ?: timed;
}

static struct worker *holding_up(const struct call *row) {
  struct worker *own = &workers[(int)row->thread];
  for (struct worker *one = workers; !own->call && one < workers + MOST_THREADS; one++) {
    if (one->call && one->call->op < FREE && one->call->slot == row->slot) return one;
  }
  return own->call ? own : NULL;
}

static struct worker *give_turn(struct worker *worker, enum event how, const struct call *row) {
  if (!worker) fail("deadlock", "%s", "");
  const struct call *pause = row && next_row < job.rows && row[1].op == PAUSE ? &row[1] : NULL;
  tally->rows_done = next_row += pause != NULL;
  current_thread = worker - workers;
  worker->last_turn = ++turns;
  log_event(how, NULL, worker->call - rows);
  begin_turn(pause, how == STARTS);
  return worker;
}

static void move_to_idle_thread(struct call *row) {
  const struct worker *own = &workers[(int)row->thread];
  if (row->op > FREE || !own->call || own->ending != PAUSES) return;
  for (unsigned at = 0; at < job.spare_threads; at++) {
    if (!workers[at].call) row->thread = at;
  }
}

// A random run stops early if its calls are costly, as when they copy a byte at a time. The first
// call may set up a thread, so there is room for each thread to repeat it.
static bool has_had_its_share(void) {
  static uint64_t at_start, most = UINT64_MAX;
  if (turns == 0) at_start = tally->work;
  if (next_row == 1) most = RUN_WORK + MOST_THREADS * (tally->work - at_start);
  return job.pause_chance && tally->work - at_start > most;
}

struct worker *next_turn(void) {
  for (unsigned at = 0; at < MOST_THREADS; at++) {
    struct worker *one = &workers[at];
    if (at == current_thread || !can_run(one)) continue;
    if (happens(job.resume_chance)) return give_turn(one, RESUMES, NULL);
  }
  while (next_row < job.rows && !has_had_its_share()) {
    struct call *row = &rows[next_row];
    move_to_idle_thread(row);
    struct worker *own = &workers[(int)row->thread];
    struct worker *busy = row->op < PAUSE ? holding_up(row) : NULL;
    if (busy) return give_turn(busy->ending == PAUSES ? busy : most_overdue(), RESUMES, NULL);
    next_row++;
    if (row->op == RESUME && can_run(own)) return give_turn(own, RESUMES, row);
    if (row->op >= PAUSE) continue;
    own->call = row;
    return give_turn(own, STARTS, row);
  }
  bool is_over = !workers[current_thread].call && !others_are_in_calls();
  return is_over ? NULL : give_turn(most_overdue(), RESUMES, NULL);
}
