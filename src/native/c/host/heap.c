// The allocator's memory as a whole, and the part of it that is the break or a segment. Its calls
// for memory come to the host. The C library's own needs are still met by the system.
#include "heap.h"

#include <dlfcn.h>
#include <errno.h>
#include <sys/auxv.h>
#include <unistd.h>

size_t page;
double heap_bytes, heap_limit;
static size_t break_bytes;
// Memory that the allocator had from the start. The simulated break follows its highest block,
// unless the heap is fixed, and so all counts.
static struct space segment;
static size_t segment_charged, granule;

void create_heap(void) {
  page = number_setting("page");
  granule = number_setting("granule");
  heap_limit = number_setting("limit");
  create_gaps((uintptr_t)mapping_space.start + mapping_space.bytes, page, number_setting("guard"));
}

static bool lies_within(const void *pointer, size_t bytes, const char *start, size_t length) {
  size_t offset = (uintptr_t)pointer - (uintptr_t)start;
  return offset < length && bytes <= length - offset;
}

static bool is_in_segment(const void *pointer) {
  return lies_within(pointer, 1, segment.start, segment.bytes);
}

bool is_mapped(const void *pointer, size_t bytes) {
  HOLD_HEAP_LOCK();
  return is_taken((uintptr_t)pointer, bytes ?: 1);
}

bool is_foreign(const void *pointer) {
  return !is_in(&break_space, pointer) && !is_in(&mapping_space, pointer) &&
         !is_in_segment(pointer) && !is_borrowed(pointer);
}

uint64_t simulated(const void *pointer) {
  if (is_in_segment(pointer)) return simulated_in(&segment, pointer);
  if (is_in(&break_space, pointer)) return simulated_in(&break_space, pointer);
  if (is_in(&mapping_space, pointer)) return simulated_in(&mapping_space, pointer);
  return (uintptr_t)pointer;
}

bool heap_holds(const void *pointer, size_t bytes) {
  return lies_within(pointer, bytes, break_space.start, break_bytes) ||
         lies_within(pointer, bytes, segment.start, segment.bytes) || is_mapped(pointer, bytes);
}

// An array is shown on the break, wherever it is.
bool touches_break(const char *start, size_t bytes) {
  size_t used = rounded_up(segment.start ? segment.bytes : break_bytes, page);
  return used && start < break_space.start + used && break_space.start < start + bytes;
}

void *out_of_memory(size_t bytes) {
  EVENT(REFUSED, bytes);
  errno = ENOMEM;
  return (void *)-1;
}

void use_as_segment(char *start, size_t bytes) {
  segment = (struct space){.start = start, .bytes = bytes, .simulated = BREAK_START};
  if (number_setting("fixed")) heap_bytes = segment_charged = bytes;
}

void *open_segment(size_t bytes) {
  if (bytes > break_space.bytes) fail("no-space", "%zu", bytes);
  use_as_segment(break_space.start, bytes);
  open_pages(segment.start, bytes);
  return segment.start;
}

void charge_segment(const void *pointer, size_t bytes) {
  if (!is_in_segment(pointer)) return;
  size_t end = (const char *)pointer - segment.start + rounded_up(bytes, granule);
  if (end > segment.bytes) end = segment.bytes;
  if (end <= segment_charged) return;
  if (!may_grow(end - segment_charged)) fail("over-limit", "%s", "");
  EVENT(SBRK, end - segment_charged);
  heap_bytes += end - segment_charged;
  segment_charged = end;
}

static char *current_break(void) { return break_space.start + break_bytes; }

// A mapping that the allocator has placed above the break may be in its way. Linux keeps a page
// free between the two.
static bool has_room_on_break(size_t bytes) {
  if (bytes > break_space.bytes || !may_grow(bytes)) return false;
  uintptr_t end = (uintptr_t)break_space.start + rounded_up(break_bytes, page);
  size_t more = rounded_up(break_bytes + bytes, page) - rounded_up(break_bytes, page);
  return !more || end >= borrowing_end || is_free(end, more + page);
}

OFFERED void *sbrk(intptr_t bytes) {
  HOLD_HEAP_LOCK();
  system_step(READS_BREAK, PC);
  char *old = current_break();
  if (bytes == 0) return old;
  // glibc's sbrk sets the break from what it has read, whatever another thread did in between.
  system_step(MOVES_BREAK, PC);
  bytes += old - current_break();
  if (segment.start) fail("unsupported", "sbrk beside a segment or a static array");
  if (bytes < 0 && -(size_t)bytes > break_bytes) {
    fail("misuse", "sbrk(%zd): the break never moves below its start", bytes);
  }
  if (bytes > 0 && !has_room_on_break(bytes)) return out_of_memory(bytes);
  if (break_bytes + bytes > break_space.bytes) fail("no-space", "%zd", bytes);

  size_t old_end = rounded_up(break_bytes, getauxval(AT_PAGESZ));
  size_t new_end = rounded_up(break_bytes += bytes, getauxval(AT_PAGESZ));
  if (new_end > old_end) open_pages(break_space.start + old_end, new_end - old_end);
  if (new_end < old_end) close_pages(break_space.start + new_end, old_end - new_end);
  heap_bytes += bytes;
  EVENT(SBRK, bytes);
  return old;
}

OFFERED int brk(void *end) {
  return sbrk((char *)end - current_break()) == (void *)-1 ? -1 : 0;
}

// The lab's heap lies inside a larger block, and solutions that pass there may look just past it.
void *move_lab_break(intptr_t bytes) {
  char *old = sbrk(bytes);
  if (old == (void *)-1 || bytes == 0) return old;
  size_t slack = getauxval(AT_PAGESZ);
  if (old == break_space.start) open_pages(old - slack, slack);
  if (rounded_up((uintptr_t)old, slack) != rounded_up((uintptr_t)old + bytes, slack)) {
    open_pages(old + bytes, slack);
  }
  return old;
}

bool is_on_break(const char *start, size_t bytes) {
  return lies_within(start, bytes, segment.start, segment.bytes) ||
         lies_within(start, bytes, break_space.start, rounded_up(break_bytes, page));
}

// A segment counts only up to its highest block, so there is nothing above that to discard.
void count_discard(char *start, size_t size) {
  if (!is_in_segment(start)) return EVENT(DISCARD, simulated(start), size);
  size_t offset = start - segment.start, charged = rounded_up(segment_charged, page);
  size_t from = rounded_up(offset, page);
  size_t to = offset + size < charged ? (offset + size) & -page : charged;
  if (from < to) EVENT(DISCARD, BREAK_START + from, to - from);
}

// The watchdog has no heap, and gets the hardware's.
OFFERED int getpagesize(void) { return page ? page : getauxval(AT_PAGESZ); }

OFFERED long sysconf(int name) {
  if (name == _SC_PAGESIZE) return getpagesize();
  bool counts_cores = name == _SC_NPROCESSORS_ONLN || name == _SC_NPROCESSORS_CONF;
  if (counts_cores && setting("cores")) return number_setting("cores");
  long (*next)(int) = dlsym(RTLD_NEXT, "sysconf");
  return next(name);
}
