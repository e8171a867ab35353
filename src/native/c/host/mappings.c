// mmap, munmap, mremap and madvise. Each does what Linux does, or else reports a misuse or a
// feature that heapsim lacks. test/native/hosted/linux.test.ts holds them to the real calls.
#include "heap.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

// Where MAP_32BIT puts a mapping, the lowest that Linux allows any, and the end of its addresses.
static const uintptr_t LOW_START = 1 << 30, LOW_END = 1u << 31, LOWEST_MAPPING = 1 << 16;
static const uint64_t ADDRESSES_END = sizeof(void *) == 8 ? 1ULL << 47 : 0xffffe000;

static struct ranges shared_pages, file_pages;

static void *failure(int error) {
  errno = error;
  return MAP_FAILED;
}

static int status_of(void *result) { return result == MAP_FAILED ? -1 : 0; }

static size_t pages_for(size_t bytes) {
  return bytes > SIZE_MAX - page ? -page : rounded_up(bytes, page);
}

static void require_page_start(const char *call, void *start) {
  unsigned long long address = simulated(start);
  if (address % page) {
    fail("misuse", "%s: the address %#llx is not the start of a page", call, address);
  }
}

// Stricter than munmap on Linux, where the pages may by now belong to someone else.
static size_t mapped_range(const char *call, void *start, size_t bytes) {
  require_page_start(call, start);
  if (is_mapped(start, pages_for(bytes))) return pages_for(bytes);
  unsigned long long address = simulated(start);
  fail("misuse", "%s(%#llx, %zu): not all of these pages are mapped", call, address, bytes);
}

bool is_in_mapped_file(const void *pointer) { return overlaps(&file_pages, (uintptr_t)pointer, 1); }

// Finds real memory for free pages at an address of the allocator's choice, if heapsim can.
static bool make_room(char *start, size_t size) {
  uintptr_t offset = start - mapping_space.start;
  if (offset < mapping_space.bytes && size <= mapping_space.bytes - offset) return true;
  return !touches_break(start, size) && borrow_pages(start, size);
}

static void require_room(char *start, size_t size) {
  if (is_free((uintptr_t)start, size) && make_room(start, size)) return;
  fail("unsupported", "a mapping at %p, an address that it has another use for", start);
}

static uintptr_t room_in_space(size_t size) {
  uintptr_t lowest = (uintptr_t)mapping_space.start;
  return size > mapping_space.bytes ? 0 : highest_room(size, lowest, lowest + mapping_space.bytes);
}

static char *highest_place(size_t size) {
  uintptr_t start = room_in_space(size);
  if (!start) fail("no-space", "%zu", size);
  return (char *)start;
}

static void take_pages(char *start, size_t size) {
  claim_range((uintptr_t)start, size);
  open_pages(start, size);
}

static void give_back(char *start, size_t size) {
  release_range((uintptr_t)start, size);
  remove_range(&shared_pages, (uintptr_t)start, (uintptr_t)start + size);
  close_pages(start, size);
}

static void *map_free_pages(enum tag tag, char *start, size_t size) {
  take_pages(start, size);
  heap_bytes += size;
  EVENT(tag, size, simulated(start));
  return start;
}

static size_t mapped_bytes_in(const char *start, size_t size) {
  size_t bytes = 0;
  struct run run;
  for (size_t at = 0; at < size; at += run.bytes) {
    run = free_run((uintptr_t)start + at, size - at);
    if (is_mapped(start + at, run.bytes)) bytes += run.bytes;
  }
  return bytes;
}

// The pages that are free are mapped, and the others start afresh.
static void *map_fixed(char *start, size_t size, bool replaces) {
  require_page_start("mmap", start);
  if ((uintptr_t)start < LOWEST_MAPPING) return failure(EPERM);
  if ((uintptr_t)start > ADDRESSES_END - size) return out_of_memory(size);
  size_t mapped_bytes = mapped_bytes_in(start, size);
  if (!replaces && (mapped_bytes || touches_break(start, size))) return failure(EEXIST);
  if (touches_break(start, size) || is_on_break(start, size)) {
    fail("unsupported", "MAP_FIXED on the break, a segment or a static array");
  }
  if (!may_grow(size - mapped_bytes)) return out_of_memory(size);
  struct run run;
  for (char *at = start; at < start + size; at += run.bytes) {
    run = free_run((uintptr_t)at, start + size - at);
    if (is_mapped(at, run.bytes)) {
      open_pages(at, run.bytes);
      wipe_pages(at, run.bytes);
      count_discard(at, run.bytes);
    } else {
      require_room(at, run.bytes);
      map_free_pages(MMAP_AT, at, run.bytes);
    }
  }
  remove_range(&shared_pages, (uintptr_t)start, (uintptr_t)start + size);
  return start;
}

static void *map_low(size_t size) {
  char *start = (char *)highest_room(size, LOW_START, LOW_END);
  if (!start) return out_of_memory(size);
  require_room(start, size);
  return map_free_pages(MMAP_AT, start, size);
}

// Linux may pass over any hint, so one that heapsim cannot follow is no obstacle.
static bool follows_hint(char *hint, size_t size, bool must_be_low) {
  uintptr_t start = (uintptr_t)hint;
  if (start < LOWEST_MAPPING || !is_free(start, size)) return false;
  return (!must_be_low || start + size <= LOW_END) && make_room(hint, size);
}

static void *place(char *at, size_t size, int flags) {
  if (flags & (MAP_FIXED | MAP_FIXED_NOREPLACE)) {
    return map_fixed(at, size, !(flags & MAP_FIXED_NOREPLACE));
  }
  if (!may_grow(size)) return out_of_memory(size);
  bool must_be_low = flags & MAP_32BIT && sizeof at == 8;
  at -= (uintptr_t)at % page;
  if (follows_hint(at, size, must_be_low)) return map_free_pages(MMAP_AT, at, size);
  return must_be_low ? map_low(size) : map_free_pages(MMAP, highest_place(size), size);
}

// A mapping of /dev/zero is the old way to ask for plain memory.
static bool maps_a_file(int flags, int file) {
  struct stat status;
  if (flags & MAP_ANONYMOUS) return false;
  return fstat(file, &status) || !S_ISCHR(status.st_mode) || status.st_rdev != makedev(1, 5);
}

static uintptr_t end_of_file(void *start, size_t bytes) {
  return (uintptr_t)start + rounded_up(bytes, getauxval(AT_PAGESZ));
}

// The allocator may have a use for a file, so long as no block comes from it.
static void *map_file(void *at, size_t bytes, int access, int flags, int file, int64_t offset) {
  if (flags & MAP_FIXED) fail("unsupported", "MAP_FIXED for a mapped file");
  void *start = system_mmap(at, bytes, access, flags, file, offset);
  if (start != MAP_FAILED) add_range(&file_pages, (uintptr_t)start, end_of_file(start, bytes));
  return start;
}

static int unmap_file(void *start, size_t bytes) {
  if (system_munmap(start, bytes)) return -1;
  remove_range(&file_pages, (uintptr_t)start, end_of_file(start, bytes));
  return 0;
}

static void *map(void *at, size_t bytes, int access, int flags, int file, int64_t offset) {
  if (offset % getauxval(AT_PAGESZ)) {
    fail("misuse",
         "mmap's last argument, the offset, is %lld, which is no multiple of the page size",
         (long long)offset);
  }
  if (!(flags & MAP_ANONYMOUS) && file <= STDIN_FILENO) fail("misuse", "mmap needs MAP_ANONYMOUS");
  HOLD_HEAP_LOCK();
  if (maps_a_file(flags, file)) return map_file(at, bytes, access, flags, file, offset);
  if (!(flags & MAP_PRIVATE) == !(flags & MAP_SHARED)) {
    fail("misuse", "mmap needs either MAP_PRIVATE or MAP_SHARED");
  }
  // At an edge case, such as malloc(0), the allocator may rightly count on this failure.
  if (bytes == 0 && !setting("edge")) fail("misuse", "mmap needs a size above 0");
  if (bytes == 0) return failure(EINVAL);
  size_t size = pages_for(bytes);
  // Linux grants far more addresses than it has memory, if they are only reserved.
  bool only_reserves = access == PROT_NONE || flags & MAP_NORESERVE;
  bool lacks_room = at ? size > mapping_space.bytes : !room_in_space(size);
  if (only_reserves && size < ADDRESSES_END / 2 && may_grow(size) && lacks_room) {
    fail("unsupported", "reservations of more than %zu MiB in all", mapping_space.bytes >> 20);
  }
  // Linux has no huge pages to give until its administrator sets some aside.
  if (size > mapping_space.bytes || flags & MAP_HUGETLB) return out_of_memory(bytes);
  char *start = place(at, size, flags);
  if (start == MAP_FAILED) return start;
  protect_pages(start, size, access);
  if (flags & MAP_SHARED) add_range(&shared_pages, (uintptr_t)start, (uintptr_t)start + size);
  return start;
}

// musl has one mmap, whose offset is always wide.
#ifdef __GLIBC__
OFFERED void *mmap64(void *at, size_t bytes, int access, int flags, int file, off64_t offset) {
  system_step(MAPS, PC);
  return map(at, bytes, access, flags, file, offset);
}
#endif

OFFERED void *mmap(void *at, size_t bytes, int access, int flags, int file, off_t offset) {
  system_step(MAPS, PC);
  return map(at, bytes, access, flags, file, offset);
}

OFFERED int munmap(void *start, size_t bytes) {
  system_step(UNMAPS, PC);
  if (bytes == 0) return status_of(failure(EINVAL));
  HOLD_HEAP_LOCK();
  if (is_in_mapped_file(start)) return unmap_file(start, bytes);
  size_t size = mapped_range("munmap", start, bytes);
  give_back(start, size);
  heap_bytes -= size;
  EVENT(MUNMAP, simulated(start), size);
  return 0;
}

// The copy is not the allocator's time, unless one call moves so often that it may be looping.
static void move_pages(char *to, char *from, size_t bytes) {
  enum { MOST_FREE_MOVES = 4 };
  static unsigned call, moves;
  if (call != shared->calls_begun) moves = 0;
  call = shared->calls_begun;
  open_pages(from, bytes); // Linux also moves pages that cannot be read
  if (++moves <= MOST_FREE_MOVES) copy_bytes(to, from, bytes);
  else memcpy(to, from, bytes);
}

OFFERED void *mremap(void *old, size_t old_bytes, size_t new_bytes, int flags, ...) {
  system_step(UNMAPS, PC);
  HOLD_HEAP_LOCK();
  enum { KNOWN_FLAGS = 7 }; // each of the others needs MREMAP_MAYMOVE
  if (flags & ~KNOWN_FLAGS || (flags && !(flags & MREMAP_MAYMOVE))) {
    fail("misuse", "mremap's flags are %#x, where it takes 0 or MREMAP_MAYMOVE", flags);
  }
  if (flags & ~MREMAP_MAYMOVE) fail("unsupported", "MREMAP_FIXED or MREMAP_DONTUNMAP");
  if (is_in_mapped_file(old)) fail("unsupported", "mremap of a mapped file");
  if (old_bytes == 0 || new_bytes == 0 || new_bytes > -page) return failure(EINVAL);
  size_t old_size = mapped_range("mremap", old, old_bytes), size = pages_for(new_bytes);
  char *start = old;
  if (size < old_size) munmap(start + size, old_size - size);
  if (size <= old_size) return start;

  size_t extra = size - old_size;
  if (size > mapping_space.bytes || !may_grow(extra)) return out_of_memory(new_bytes);
  if (overlaps(&shared_pages, (uintptr_t)old, old_size)) {
    fail("misuse", "mremap grows a MAP_SHARED mapping, and on Linux the new pages raise SIGBUS");
  }
  if (may_extend((uintptr_t)start + old_size, extra)) {
    require_room(start + old_size, extra);
    take_pages(start + old_size, extra);
  } else if (flags & MREMAP_MAYMOVE) {
    take_pages(start = highest_place(size), size);
    move_pages(start, old, old_size);
    give_back(old, old_size);
  } else {
    return failure(ENOMEM);
  }
  heap_bytes += extra;
  EVENT(MREMAP, simulated(old), old_size, size, simulated(start));
  return start;
}

// Shared pages keep their bytes unless they are removed. Those of MADV_FREE keep theirs until the
// system runs short, which here it never does, but they no longer count as resident.
static bool advise(char *start, size_t size, int advice, bool is_shared) {
  if (is_shared && advice == MADV_DONTNEED) return true;
  if (is_shared != (advice == MADV_REMOVE)) return false;
  if (advice != MADV_FREE) wipe_pages(start, size);
  count_discard(start, size);
  return true;
}

OFFERED int madvise(void *start, size_t bytes, int advice) {
  if (!page || is_foreign(start)) return system_madvise(start, bytes, advice);
  system_step(UNMAPS, PC);
  if ((uintptr_t)start % page) return status_of(failure(EINVAL));
  HOLD_HEAP_LOCK();
  size_t size = pages_for(bytes);
  bool is_held = size == 0 || is_on_break(start, size) || is_mapped(start, size);
  if (advice != MADV_DONTNEED && advice != MADV_FREE && advice != MADV_REMOVE) {
    // Other advice changes nothing that heapsim counts. The system says whether it knows it.
    return system_madvise(NULL, 0, advice) ?: is_held ? 0 : status_of(failure(ENOMEM));
  }
  if (!is_held) mapped_range("madvise", start, bytes);
  struct run run;
  for (char *at = start, *end = at + size; at < end; at += run.bytes) {
    run = run_from(&shared_pages, (uintptr_t)at, end - at);
    if (!advise(at, run.bytes, advice, run.is_inside)) return status_of(failure(EINVAL));
  }
  return 0;
}
