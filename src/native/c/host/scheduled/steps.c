// Decides at each step whether the thread keeps the turn.
#include "scheduled.h"

// Work is counted in steps and basic blocks. A thread passes the turn after so many steps that only
// repeat themselves, so much work with no step, or so much work of any kind in one call.
enum { SPIN_STEPS = 64, SILENT_WORK = 500, CALL_WORK = 4000 };
// It is a hang when so much work touches no new address, or so much of any kind starts no call.
enum { STALE_WORK = 500000, ENDLESS_WORK = 50000000 };
// A switch can matter only at a step that synchronizes or is in a data race. Other steps get a
// little weight too, since their races may not have shown yet.
enum { PLAIN_WEIGHT = 1, FAVOURED_WEIGHT = 24 };
enum { CHANCE_AT_FIRST_PLACE = 350 };

struct place {
  uint32_t weight, hits;
  uint32_t turn, visits; // the latest turn that came here, and how often it did
  const void *address;
};
// Shared by the runs of one process, so that each learns from those before it.
static struct {
  uint32_t calls, turns, total_weight;
  struct index index;
  struct place places[MOST_KEYS];
} *code;

static struct {
  const struct call *pause;
  unsigned steps, repeats, silent_work;
  // What the repeated steps touch, and whether they are all plain accesses to just that.
  const void *spin_address;
  bool spins_on_flag;
} turn;
// A pause does not reset a thread's work, or one that spins could starve the rest.
static unsigned call_work[MOST_THREADS], stale_work, work_since_start;

unsigned latest_place;

void prepare_steps(void) { code = share(-1, sizeof *code); }

bool is_scheduled(void) { return is_in_allocator && !is_failing; }

// SplitMix64.
static uint32_t random_below(uint32_t bound) {
  static uint64_t draws;
  uint64_t bits = (((uint64_t)job.seed << 32) + ++draws) * 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return (bits >> 32) * bound >> 32;
}

bool happens(uint64_t thousandths) { return thousandths && random_below(1000) < thousandths; }

unsigned place_of_code(const void *pc) {
  uintptr_t at = (uintptr_t)pc - 1; // the return address may be on the next line
  return is_in_library(at) ? at - shared->library_start : 0;
}

static struct place *weighted(unsigned offset, unsigned weight) {
  struct place *place = &code->places[add_key(&code->index, offset)];
  if (weight > place->weight) {
    code->total_weight += weight - place->weight;
    place->weight = weight;
  }
  return place;
}

void favour_place(unsigned place) { weighted(place, FAVOURED_WEIGHT); }

void note_novelty(void) { stale_work = 0; }

void begin_turn(const struct call *pause, bool starts_call) {
  turn = (__typeof__(turn)){.pause = pause};
  code->turns++;
  code->calls += starts_call;
  if (starts_call) call_work[current_thread] = stale_work = work_since_start = 0;
}

// Each place gets its weight's share of the pauses, however seldom it is reached. The cap keeps the
// first place of a rare path from taking those of the places after it.
static bool pauses_by_chance(const struct place *place) {
  enum { MILLION = 1000000, CAP_FOR_EACH_THOUSANDTH = 10, HIGHEST_CAP = MILLION / 2 };
  uint64_t chance = job.pause_chance, cap = chance * CAP_FOR_EACH_THOUSANDTH * place->weight;
  uint64_t share = 1000 * chance * place->weight * code->calls / code->total_weight / place->hits;
  return random_below(MILLION) < least(least(share, cap), HIGHEST_CAP);
}

static bool pauses_at_random(const struct place *place, unsigned offset) {
  if (!job.most_pauses || turn.repeats || tally->rows_done <= job.first_row) return false;
  bool pauses = job.first_place ? offset == job.first_place && happens(CHANCE_AT_FIRST_PLACE)
                                : pauses_by_chance(place);
  if (pauses) job.most_pauses--, job.first_place = 0;
  return pauses;
}

static bool pauses_at(const struct place *place, unsigned offset) {
  const struct call *pause = turn.pause;
  if (!pause) return pauses_at_random(place, offset);
  if (!pause->argument) return turn.steps == pause->size;
  return offset == pause->argument && place->visits == pause->size;
}

static void note_repeat(const void *address, bool synchronizes) {
  if (turn.repeats++ == 0) turn.spin_address = NULL, turn.spins_on_flag = true;
  if (!address) return;
  bool is_another = turn.spin_address && turn.spin_address != address;
  if (synchronizes || is_another) turn.spins_on_flag = false;
  bool has_name = is_global(turn.spin_address) || !is_foreign(turn.spin_address);
  if (synchronizes || !has_name) turn.spin_address = address;
}

static void log_spin(void) {
  const void *address = turn.repeats >= SPIN_STEPS ? turn.spin_address : NULL;
  tally->spins_on_flag |= turn.spins_on_flag && is_global(address);
  log_event(SPINS, address, 0);
}

// The limits vary a little from turn to turn, or two threads that back off could stay in lockstep.
static void count_work(void) {
  static unsigned passes;
  tally->work++;
  note_progress();
  bool is_hung = ++stale_work > STALE_WORK || ++work_since_start > ENDLESS_WORK;
  unsigned extra = passes * 7 % 31;
  bool has_spun = ++call_work[current_thread] > CALL_WORK + extra ||
                  ++turn.silent_work > SILENT_WORK || turn.repeats > SPIN_STEPS + extra;
  if (!is_hung && !(has_spun && others_are_in_calls())) return;
  turn.spins_on_flag &= !is_hung;
  log_spin();
  if (is_hung) fail("endless", "%s", "");
  passes++;
  call_work[current_thread] = 0;
  pass_turn(SPINS);
}

void step(void *pc, const void *address, bool synchronizes) {
  if (!is_scheduled()) return;
  count_work();
  unsigned offset = latest_place = place_of_code(pc);
  struct place *place = weighted(offset, synchronizes ? FAVOURED_WEIGHT : PLAIN_WEIGHT);
  if (place->turn != code->turns) place->visits = 0;
  if (place->visits++ && place->address == address) note_repeat(address, synchronizes);
  else turn.repeats = 0, place->hits++;
  place->turn = code->turns;
  place->address = address;
  turn.steps++;
  turn.silent_work = 0;
  if (pauses_at(place, offset)) {
    log_pause(turn.steps, offset, place->visits);
    pass_turn(PAUSES);
  }
  note_step();
}

void add_work(size_t steps) { tally->work += steps; }

// Called in each basic block, so that a loop with no step in it cannot keep the turn.
OFFERED void __sanitizer_cov_trace_pc(void) {
  if (is_scheduled()) count_work();
}
