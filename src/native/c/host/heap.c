// sbrk, mmap and their kin by the rules of heap/paged-heap.ts. The allocator's calls come here and
// not to the C library, whose own needs are still met by the system.
#include "host.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static size_t page, break_bytes;
static double heap_bytes, heap_limit;
// Memory that the allocator had from the start. The simulated break follows its highest block.
static struct space segment;
static size_t segment_charged, granule;

void create_heap(void) {
  page = number_setting("page");
  granule = number_setting("granule");
  heap_limit = number_setting("limit");
  uintptr_t start = (uintptr_t)mapping_space.start;
  create_gaps(start, start + mapping_space.bytes, page, number_setting("guard"));
}

static bool lies_within(const void *pointer, size_t bytes, const char *start, size_t length) {
  size_t offset = (uintptr_t)pointer - (uintptr_t)start;
  return offset < length && bytes <= length - offset;
}

static bool is_in_segment(const void *pointer) {
  return lies_within(pointer, 1, segment.start, segment.bytes);
}

static bool is_mapped(const void *pointer, size_t bytes) {
  HOLD_HEAP_LOCK();
  return lies_within(pointer, bytes, mapping_space.start, mapping_space.bytes) &&
         is_taken((uintptr_t)pointer, bytes);
}

bool is_foreign(const void *pointer) {
  return !is_in(&break_space, pointer) && !is_in(&mapping_space, pointer) &&
         !is_in_segment(pointer);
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

static size_t rounded_up(size_t bytes, size_t unit) { return (bytes + unit - 1) & -unit; }

static bool may_grow(double bytes) { return heap_bytes + bytes <= heap_limit; }

static void *refusal(void) {
  errno = ENOMEM;
  return (void *)-1;
}

void use_as_segment(char *start, size_t bytes) {
  segment = (struct space){.start = start, .bytes = bytes, .simulated = BREAK_START};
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

OFFERED void *sbrk(intptr_t bytes) {
  HOLD_HEAP_LOCK();
  system_step(READS_BREAK, PC);
  char *old = current_break();
  if (bytes == 0) return old;
  // glibc's sbrk sets the break from what it has read, whatever another thread did in between.
  system_step(MOVES_BREAK, PC);
  bytes += old - current_break();
  if (segment.start) fail("misuse", "sbrk(%zd): an allocator with a segment has no break", bytes);
  if (bytes < 0 && -(size_t)bytes > break_bytes) {
    fail("misuse", "sbrk(%zd): the break never moves below its start", bytes);
  }
  if (bytes > 0 && !may_grow(bytes)) return refusal();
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

static size_t pages_for(const char *call, size_t bytes) {
  if (bytes == 0) fail("misuse", "%s needs a size above 0", call);
  return bytes > SIZE_MAX - page ? -page : rounded_up(bytes, page);
}

static size_t mapped_range(const char *call, void *start, size_t bytes) {
  size_t size = pages_for(call, bytes);
  unsigned long long address = simulated(start);
  if (address % page) {
    fail("misuse", "%s: the address %#llx is not the start of a page", call, address);
  }
  if (!is_mapped(start, size)) {
    fail("misuse", "%s(%#llx, %zu): not all of these pages are mapped", call, address, bytes);
  }
  return size;
}

static char *take_pages(size_t size) {
  char *start = size <= mapping_space.bytes ? (char *)claim_highest(size) : NULL;
  if (!start) fail("no-space", "%zu", size);
  open_pages(start, size);
  return start;
}

static void give_back(char *start, size_t size) {
  release_range((uintptr_t)start, size);
  close_pages(start, size);
}

static void discard(char *start, size_t size) {
  wipe_pages(start, size);
  EVENT(DISCARD, simulated(start), size);
}

// A mapping of /dev/zero is the old way to ask for plain memory.
static bool maps_a_file(int flags, int file) {
  struct stat status;
  return !(flags & MAP_ANONYMOUS) && (fstat(file, &status) || !S_ISCHR(status.st_mode));
}

static void *map(void *at, size_t bytes, int access, int flags, int file, off64_t offset) {
  if (!(flags & MAP_ANONYMOUS) && file <= STDIN_FILENO) fail("misuse", "mmap needs MAP_ANONYMOUS");
  if (!(flags & (MAP_PRIVATE | MAP_SHARED))) fail("misuse", "mmap needs MAP_PRIVATE or MAP_SHARED");
  if (maps_a_file(flags, file)) return system_mmap(at, bytes, access, flags, file, offset);
  HOLD_HEAP_LOCK();
  if (flags & MAP_FIXED) {
    size_t size = mapped_range("mmap with MAP_FIXED", at, bytes);
    open_pages(at, size);
    discard(at, size);
    protect_pages(at, size, access);
    return at;
  }
  size_t size = pages_for("mmap", bytes);
  if (!may_grow(size)) return refusal();
  char *start = take_pages(size);
  protect_pages(start, size, access);
  heap_bytes += size;
  EVENT(MMAP, size, simulated(start));
  return start;
}

OFFERED void *mmap64(void *at, size_t bytes, int access, int flags, int file, off64_t offset) {
  system_step(MAPS, PC);
  return map(at, bytes, access, flags, file, offset);
}

OFFERED void *mmap(void *at, size_t bytes, int access, int flags, int file, off_t offset) {
  system_step(MAPS, PC);
  return map(at, bytes, access, flags, file, offset);
}

OFFERED int munmap(void *start, size_t bytes) {
  system_step(UNMAPS, PC);
  if (bytes == 0) { // the system refuses this, and no harm comes of it
    errno = EINVAL;
    return -1;
  }
  HOLD_HEAP_LOCK();
  size_t size = mapped_range("munmap", start, bytes);
  give_back(start, size);
  heap_bytes -= size;
  EVENT(MUNMAP, simulated(start), size);
  return 0;
}

// The copy is not the allocator's time, unless one call moves so often that it may be looping.
static void move_pages(char *to, const char *from, size_t bytes) {
  enum { MOST_FREE_MOVES = 4 };
  static unsigned call, moves;
  if (call != shared->calls_begun) moves = 0;
  call = shared->calls_begun;
  if (++moves <= MOST_FREE_MOVES) copy_bytes(to, from, bytes);
  else memcpy(to, from, bytes);
}

OFFERED void *mremap(void *old, size_t old_bytes, size_t new_bytes, int flags, ...) {
  system_step(UNMAPS, PC);
  HOLD_HEAP_LOCK();
  if (flags & ~MREMAP_MAYMOVE) fail("misuse", "mremap takes no flag here but MREMAP_MAYMOVE");
  size_t old_size = mapped_range("mremap", old, old_bytes), size = pages_for("mremap", new_bytes);
  char *start = old;
  if (size < old_size) munmap(start + size, old_size - size);
  if (size <= old_size) return start;

  size_t extra = size - old_size;
  if (!may_grow(extra)) return refusal();
  if (extra <= mapping_space.bytes && claim_at((uintptr_t)start + old_size, extra)) {
    open_pages(start + old_size, extra);
  } else if (flags & MREMAP_MAYMOVE) {
    start = take_pages(size);
    move_pages(start, old, old_size);
    give_back(old, old_size);
  } else {
    return refusal();
  }
  heap_bytes += extra;
  EVENT(MREMAP, simulated(old), old_size, size, simulated(start));
  return start;
}

// A segment counts only up to its highest block, so there is nothing above that to discard.
static void discard_in_segment(char *start, size_t size) {
  wipe_pages(start, size);
  size_t offset = start - segment.start, charged = rounded_up(segment_charged, page);
  size_t from = rounded_up(offset, page);
  size_t to = offset + size < charged ? (offset + size) & -page : charged;
  if (from < to) EVENT(DISCARD, BREAK_START + from, to - from);
}

// The system may take the pages of MADV_FREE at any time, so they go at once. Other advice changes
// nothing that heapsim counts.
OFFERED int madvise(void *start, size_t bytes, int advice) {
  if (!page || is_foreign(start)) return system_madvise(start, bytes, advice);
  system_step(UNMAPS, PC);
  if (bytes == 0 || (advice != MADV_DONTNEED && advice != MADV_FREE)) return 0;
  HOLD_HEAP_LOCK();
  size_t size = pages_for("madvise", bytes);
  if ((uintptr_t)start % page) { // as the system does, which an allocator may count on
    errno = EINVAL;
    return -1;
  }
  bool is_on_break = lies_within(start, size, break_space.start, rounded_up(break_bytes, page));
  if (lies_within(start, size, segment.start, segment.bytes)) discard_in_segment(start, size);
  else discard(start, is_on_break ? size : mapped_range("madvise", start, bytes));
  return 0;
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
