// The real memory behind the simulated heap. Where the system allows, it has the same addresses.
// Pages that the allocator does not hold cannot be touched, so a stray pointer crashes at once.
#include "host.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

static const uint64_t SPACE_BYTES = sizeof(void *) == 8 ? 256ULL << 30 : 1ULL << 30;
// Kept empty on both sides of a space, for pointers that have strayed only a little.
static const size_t MARGIN = 1 << 20;
// A space that must go elsewhere keeps its alignment up to this.
static const size_t KEPT_ALIGNMENT = sizeof(void *) == 8 ? 1 << 30 : 1 << 24;
enum { RESERVING = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE };

struct space break_space, mapping_space;
bool has_true_addresses;
uintptr_t borrowing_end;
// All that the host has from the system for the heap, and the parts that the allocator chose.
static struct ranges reserved, borrowed;
static uintptr_t hardware_page;
static bool is_guarding = true;

void *system_mmap(void *at, size_t bytes, int access, int flags, int file, int64_t offset) {
  static void *(*next)(void *, size_t, int, int, int, int64_t);
  if (!next) next = dlsym(RTLD_NEXT, "mmap64") ?: dlsym(RTLD_NEXT, "mmap");
  return next(at, bytes, access, flags, file, offset);
}

int system_madvise(void *start, size_t bytes, int advice) {
  return syscall(SYS_madvise, start, bytes, advice);
}

int system_munmap(void *start, size_t bytes) { return syscall(SYS_munmap, start, bytes); }

static char *round_up(char *address, uintptr_t unit) {
  return (char *)(((uintptr_t)address + unit - 1) / unit * unit);
}

static char *round_down(char *address, uintptr_t unit) {
  return address - (uintptr_t)address % unit;
}

static bool reserve(struct space *space, uint64_t simulated, size_t bytes) {
  size_t roomy = bytes + 2 * MARGIN + KEPT_ALIGNMENT;
  char *wanted = simulated > UINTPTR_MAX ? NULL : (char *)(uintptr_t)(simulated - MARGIN);
  char *got = system_mmap(wanted, roomy, PROT_NONE, RESERVING, -1, 0);
  if (got == MAP_FAILED) return false;
  system_madvise(got, roomy, MADV_NOHUGEPAGE);
  char *start = got == wanted ? got + MARGIN : round_up(got + MARGIN, KEPT_ALIGNMENT);
  *space = (struct space){start, bytes, simulated};
  add_range(&reserved, (uintptr_t)got, (uintptr_t)got + roomy);
  return true;
}

void reserve_spaces(void) {
  hardware_page = getauxval(AT_PAGESZ);
  size_t bytes = SPACE_BYTES;
  while (!reserve(&break_space, BREAK_START, bytes) && bytes > MARGIN) bytes /= 4;
  while (!reserve(&mapping_space, MAPPINGS_END - bytes, bytes) && bytes > MARGIN) bytes /= 4;
  if (!break_space.start || !mapping_space.start) {
    perror("cannot reserve addresses");
    _exit(1);
  }
  if ((uintptr_t)break_space.start != BREAK_START) return;
  uint64_t real = (uintptr_t)mapping_space.start, simulated = mapping_space.simulated;
  has_true_addresses = real == simulated;
  if (has_true_addresses) borrowing_end = real + bytes;
  else borrowing_end = (real < simulated ? real : simulated) - MARGIN;
}

// Reserves whatever part of a range lies outside the two spaces, for good. Fails if that part holds
// anything of the host's own.
bool borrow_pages(char *start, size_t bytes) {
  if ((uintptr_t)start + bytes > borrowing_end) return false;
  char *end = round_up(start + bytes, hardware_page);
  struct run run;
  for (char *at = round_down(start, hardware_page); at < end; at += run.bytes) {
    if ((run = run_from(&reserved, (uintptr_t)at, end - at)).is_inside) continue;
    int access = is_guarding ? PROT_NONE : PROT_READ | PROT_WRITE;
    char *got = system_mmap(at, run.bytes, access, RESERVING, -1, 0);
    if (got != at) return system_munmap(got, run.bytes), false;
    system_madvise(at, run.bytes, MADV_NOHUGEPAGE);
    add_range(&reserved, (uintptr_t)at, (uintptr_t)at + run.bytes);
  }
  add_range(&borrowed, (uintptr_t)start, (uintptr_t)start + bytes);
  return true;
}

bool is_borrowed(const void *pointer) {
  HOLD_HEAP_LOCK();
  return overlaps(&borrowed, (uintptr_t)pointer, 1);
}

bool is_in(const struct space *space, const void *pointer) {
  return (uintptr_t)pointer - (uintptr_t)space->start + MARGIN < space->bytes + 2 * MARGIN;
}

uint64_t simulated_in(const struct space *space, const void *pointer) {
  return space->simulated + (uintptr_t)pointer - (uintptr_t)space->start;
}

// Margins included: to leave them out would take one more range.
static bool open_all(void) {
  for (const struct range *one = reserved.all; one < reserved.all + reserved.count; one++) {
    if (mprotect((void *)one->start, one->end - one->start, PROT_READ | PROT_WRITE)) return false;
  }
  return true;
}

void open_pages(char *start, size_t bytes) {
  char *from = round_down(start, hardware_page), *to = round_up(start + bytes, hardware_page);
  if (!is_guarding || !mprotect(from, to - from, PROT_READ | PROT_WRITE)) return;
  // The system keeps only so many separate ranges. One range of everything always fits.
  is_guarding = false;
  if (!open_all()) fail("no-space", "%zu", bytes);
}

// Memory that was mapped without the right to write must fail as it would on the system.
void protect_pages(char *start, size_t bytes, int access) {
  bool is_whole = ((uintptr_t)start | bytes) % hardware_page == 0;
  if (is_guarding && is_whole && !(access & PROT_WRITE)) mprotect(start, bytes, access & PROT_READ);
}

static void zero_bytes(char *from, char *to) {
  if (from == to) return;
  open_pages(from, to - from); // they may have been mapped with PROT_NONE
  memset(from, 0, to - from);
}

// Simulated pages may be smaller than the hardware's, so either end may share a page.
void wipe_pages(char *start, size_t bytes) {
  char *end = start + bytes;
  char *from = round_up(start, hardware_page), *to = round_down(end, hardware_page);
  if (from >= to) from = to = end;
  zero_bytes(start, from);
  zero_bytes(to, end);
  if (from < to) system_madvise(from, to - from, MADV_DONTNEED);
}

void close_pages(char *start, size_t bytes) {
  char *from = round_up(start, hardware_page), *to = round_down(start + bytes, hardware_page);
  wipe_pages(start, bytes);
  if (is_guarding && from < to) mprotect(from, to - from, PROT_NONE);
}
