// What happened in the last run, and the data races of all runs. It goes to heapsim as JSON.
#include "scheduled.h"

#include <fcntl.h>
#include <stdio.h>

enum { LOG_FILE = 3 };
// Steps stop being logged while there is still room for the turns.
enum { MOST_ENTRIES = 1 << 17, MOST_STEP_ENTRIES = 1 << 16, MOST_RACES = 64, KEPT_FRAMES = 6 };
enum { MOST_STEPS_IN_A_LOOP = 8 };

struct entry {
  uint8_t event, thread;
  uint32_t number, place, visit, stack[KEPT_FRAMES];
  const void *address;
};
struct race {
  const void *address;
  struct access accesses[2];
  unsigned run, row; // where it first showed
};
static struct {
  struct tally tally;
  unsigned race_count, entry_count;
  struct race races[MOST_RACES];
  struct entry entries[MOST_ENTRIES];
} *history;
struct tally *tally;
static int log_file;
static enum detail detail;

// Before the allocator's own constructors, which may already start a thread.
__attribute__((constructor)) static void open_log(void) {
  history = share(-1, sizeof *history);
  tally = &history->tally;
  log_file = fcntl(LOG_FILE, F_DUPFD, HIGH_FILE);
}

void start_log(enum detail wanted) {
  history->entry_count = 0;
  detail = wanted;
}

static void note_stack(struct entry *entry) {
  uintptr_t frames[MOST_FRAMES];
  bool was_in_allocator = is_in_allocator;
  is_in_allocator = false; // the unwinder takes locks
  int count = read_stack(frames), kept = 0;
  is_in_allocator = was_in_allocator;
  entry->stack[0] = entry->place; // all that is known, if there is no unwinder
  for (int at = 0; at < count && kept < KEPT_FRAMES; at++) {
    if (is_in_library(frames[at])) entry->stack[kept++] = frames[at] - shared->library_start;
  }
}

static bool widens_recent_entry(enum event event, const char *address, unsigned bytes) {
  struct entry *entry = history->entries + history->entry_count;
  for (int back = 0; back < MOST_STEPS_IN_A_LOOP && (--entry)->event >= READS; back++) {
    if (entry->event != event || entry->place != latest_place) continue;
    bool follows = address == (const char *)entry->address + entry->number;
    if (follows) entry->number += bytes;
    if (follows || (address == entry->address && bytes == entry->number)) return true;
  }
  return false;
}

void log_event(enum event event, const void *address, unsigned number) {
  bool is_full = history->entry_count >= MOST_STEP_ENTRIES;
  if (is_full && detail == RANGES) fail("endless", "%s", ""); // such a run is only for its log
  if (event >= READS && (detail == TURNS || is_full)) return;
  if (event >= READS && detail == RANGES && widens_recent_entry(event, address, number)) return;
  if (history->entry_count >= MOST_ENTRIES) fail("endless", "%s", "");
  struct entry *entry = &history->entries[history->entry_count++];
  *entry = (struct entry){event, current_thread, number, latest_place, .address = address};
  if (detail != TURNS && event >= PAUSES) note_stack(entry);
}

void log_pause(unsigned step, unsigned place, unsigned visit) {
  log_event(PAUSES, NULL, step);
  history->entries[history->entry_count - 1].place = place;
  history->entries[history->entry_count - 1].visit = visit;
}

void log_race(const void *address, const struct access *first, const struct access *second) {
  struct race *race = history->races;
  for (; race < history->races + history->race_count; race++) {
    unsigned one = race->accesses[0].place, other = race->accesses[1].place;
    if (one == first->place && other == second->place) return;
    if (one == second->place && other == first->place) return;
  }
  if (history->race_count == MOST_RACES) return;
  *race = (struct race){address, {*first, *second}, tally->runs, tally->rows_done - 1};
  history->race_count++;
}

static void print_location(FILE *out, const char *key, const void *address) {
  uintptr_t at = (uintptr_t)address;
  bool is_static = is_global(address);
  const char *region = address == &break_variable ? "break"
                       : !is_foreign(address)     ? "heap"
                       : is_static                ? "static"
                       : is_on_stack(address)     ? "thread"
                                                  : "other";
  unsigned long long number = is_static ? at - shared->library_start : simulated(address);
  if (address) fprintf(out, ",\"%s\":{\"region\":\"%s\",\"at\":%llu}", key, region, number);
}

static void print_entry(FILE *out, const struct entry *entry) {
  fprintf(out, "{\"event\":%u,\"thread\":%u,\"number\":%u,\"place\":%u,\"visit\":%u,\"stack\":[",
          entry->event, entry->thread, entry->number, entry->place, entry->visit);
  for (int at = 0; at < KEPT_FRAMES && entry->stack[at]; at++) {
    fprintf(out, at ? ",%u" : "%u", entry->stack[at]);
  }
  fputc(']', out);
  print_location(out, "location", entry->address);
  fputc('}', out);
}

static void print_race(FILE *out, const struct race *race) {
  fprintf(out, "{\"run\":%u,\"row\":%u,\"accesses\":", race->run, race->row);
  for (int at = 0; at < 2; at++) {
    const struct access *access = &race->accesses[at];
    fprintf(out, "%c{\"event\":%u,\"stack\":[%u]", at ? ',' : '[', access->event, access->place);
    print_location(out, "location", race->address);
    print_location(out, "lock", access->lock);
    fputc('}', out);
  }
  fputs("]}", out);
}

// The counts are bounded again, since a wild write may have changed them.
void print_log(void) {
  FILE *out = fdopen(log_file, "w");
  if (!out) return;
  fprintf(out, "{\"runs\":%u,\"rowsDone\":%u,\"work\":%.0f,", tally->runs, tally->rows_done,
          (double)tally->work);
  fprintf(out, "\"startsThreads\":%s,\"spinsOnFlag\":%s,\"races\":[",
          tally->starts_threads ? "true" : "false", tally->spins_on_flag ? "true" : "false");
  for (size_t at = 0; at < least(history->race_count, MOST_RACES); at++) {
    if (at) fputc(',', out);
    print_race(out, &history->races[at]);
  }
  bool has_all_steps = history->entry_count < MOST_STEP_ENTRIES;
  fprintf(out, "],\"hasAllSteps\":%s,\"entries\":[", has_all_steps ? "true" : "false");
  for (size_t at = 0; at < least(history->entry_count, MOST_ENTRIES); at++) {
    if (at) fputc(',', out);
    print_entry(out, &history->entries[at]);
  }
  fputs("]}", out);
  fclose(out);
}
