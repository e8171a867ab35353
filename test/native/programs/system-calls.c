// Makes calls for memory and prints what it sees of them, but never an address.
// With -DPLAIN it is a program that runs every scenario, each in a process of its own.
// Otherwise it is an allocator, whose malloc runs the scenario that its size names.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { FIRST_SIZE = 10000, RW = PROT_READ | PROT_WRITE, WINDOW = 24, RANDOM_CALLS = 1500 };
enum { PRIVATE = MAP_PRIVATE | MAP_ANONYMOUS, SHARED = MAP_SHARED | MAP_ANONYMOUS };
#define NOREPLACE MAP_FIXED_NOREPLACE
#define HUGE_BYTES (SIZE_MAX - (1 << 20))
// Below and above heapsim's break, and far from both it and the mappings.
#define LOW ((char *)0x8000000)
#define MIDDLE ((char *)0x60000000)
#define FAR ((char *)(uintptr_t)(sizeof(void *) == 8 ? 0x4200000000 : 0x70000000))
#ifdef __x86_64__
#define LOW_FLAG MAP_32BIT
#else
#define LOW_FLAG 0
#endif

static size_t P;

static char *tried(const char *call, void *result) {
  printf("%s: %s\n", call, result == MAP_FAILED ? strerror(errno) : "ok");
  return result;
}

#define TRY(call) tried(#call, (void *)(intptr_t)(call))
#define SEE(fact) printf("%s: %d\n", #fact, (int)(fact))

// The system says whether a byte can be read or written, and nothing crashes. A page shows as its
// first and last bytes, then `r` if it is read-only. One that cannot be read shows as `--`.
static void show(char *start, size_t pages) {
  static int ends[2];
  if (!ends[1] && pipe(ends)) return;
  char line[4 * WINDOW + 2], *at = line, byte;
  for (char *page = start; page < start + pages * P; page += P) {
    if (write(ends[1], page, 1) != 1) {
      at += sprintf(at, "-- ");
      continue;
    }
    int is_read_only = read(ends[0], page, 1) != 1 && read(ends[0], &byte, 1) == 1;
    at += sprintf(at, "%c%c%s ", *page ?: '0', page[P - 1] ?: '0', is_read_only ? "r" : "");
  }
  printf("[ %.*s]\n", (int)(at - line), line);
}

static char *map(void *at, size_t pages, int flags) {
  return mmap(at, pages * P, RW, flags, -1, 0);
}

static char *filled(size_t pages, int flags) {
  return memset(map(0, pages, flags), 'a', pages * P);
}

// Free pages between two that are mapped.
static char *hole(void *at, size_t pages) {
  char *start = map(at, pages + 2, PRIVATE | (at ? NOREPLACE : 0)) + P;
  munmap(start, pages * P);
  return start;
}

static char *filled_in_hole(size_t pages, size_t room) {
  return memset(map(hole(0, room), pages, PRIVATE | MAP_FIXED), 'a', pages * P);
}

static void advise(int flags, int advice) {
  char *p = filled(3, flags);
  TRY(madvise(p + P, 1, advice));
  if (advice == MADV_FREE) memset(p + P, 'b', P); // until then, Linux may give either bytes
  show(p, 3);
}

static void place(char *at, int flags) {
  SEE(TRY(map(at, 2, PRIVATE | flags)) == at);
  show(at, 2);
  memset(at, 'a', 2 * P);
  TRY(map(at + P, 2, PRIVATE | NOREPLACE));
  SEE(TRY(map(at + P, 2, PRIVATE)) == at + P);
  SEE(TRY(map(at + P, 2, PRIVATE | MAP_FIXED)) == at + P);
  show(at, 3);
  TRY(munmap(at, 2 * P));
  show(at, 3);
}

static void map_device(const char *path) {
  char *p = TRY(mmap(0, P, RW, MAP_PRIVATE, open(path, O_RDWR), 0));
  if (p != MAP_FAILED) show(p, 1);
}

static char *page_on_break(void) {
  sbrk(-(uintptr_t)sbrk(0) % P);
  return sbrk(0);
}

static uint32_t state;
static size_t draw(size_t count) { return ((state = state * 1664525 + 1013904223) >> 16) % count; }

static void fill(char *start, const char *kinds, size_t pages) {
  for (size_t page = 0; page < pages; page++) {
    if (kinds[page] && kinds[page] != 'r') memset(start + page * P, 'a' + draw(26), P);
  }
}

// It keeps to calls that have one outcome on every Linux. `kinds` has a letter for each page that
// is mapped: private, shared or read-only.
static void random_call(char *window, char *kinds) {
  static const int PLACINGS[] = {MAP_FIXED, NOREPLACE, 0};
  static const int ADVICE[] = {MADV_DONTNEED, MADV_FREE, MADV_REMOVE, MADV_WILLNEED};
  size_t first = draw(WINDOW), pages = 1 + draw(WINDOW - first < 5 ? WINDOW - first : 5);
  size_t bytes = pages * P - draw(2) * draw(P), call = draw(8);
  char *at = window + first * P, *kind = kinds + first;
  printf("%zu+%zu ", first, pages);
  int has_gap = memchr(kind, 0, pages) != NULL;
  if (call < 2 || (has_gap && call > 4)) {
    char letter = "ppsr"[draw(4)];
    int flags = (letter == 's' ? SHARED : PRIVATE) | PLACINGS[draw(3)];
    char *got = TRY(mmap(at, bytes, letter == 'r' ? PROT_READ : RW, flags, -1, 0));
    if (got == at) memset(kind, letter, pages);
    else if (got != MAP_FAILED) munmap(got, bytes);
  } else if (call == 2 && *kind == 'p') {
    // From one page, since Linux may not have merged the next with it.
    char *got = TRY(mremap(at, P, bytes, draw(2) ? MREMAP_MAYMOVE : 0));
    if (got == at) memset(kind, 'p', pages);
    else if (got != MAP_FAILED) show(got, pages), munmap(got, bytes), *kind = 0;
  } else if (has_gap) {
    TRY(madvise(at, bytes, MADV_WILLNEED));
  } else if (call < 5) {
    if (call == 3) TRY(munmap(at, bytes)), *kind = 0;
    else SEE(TRY(mremap(at, bytes, 1, 0)) == at);
    memset(kind + 1, 0, pages - 1);
  } else {
    int advice = ADVICE[draw(4)];
    SEE(advice);
    TRY(madvise(at, bytes, advice));
    if (advice == MADV_FREE) fill(at, kind, pages); // until then, Linux may give either bytes
  }
  show(window, WINDOW);
  if (draw(2)) fill(at, kind, pages);
}

static void random_run(uint32_t seed, char *at) {
  char kinds[WINDOW] = {0}, *window = hole(at, WINDOW), *bottom = page_on_break();
  state = seed;
  for (int call = 0; call < RANDOM_CALLS; call++) {
    random_call(window, kinds);
    if (draw(8)) continue;
    char *old = sbrk(0), *top = bottom + draw(4 * P);
    SEE(TRY(sbrk(top - old)) == old);
    show(bottom, 4);
    if (top > old) memset(old, 'a' + draw(26), top - old);
  }
}

// Each is a name and a statement. heapsim reports the last call of those that start with `!`.
#define SCENARIOS                                                                                  \
  S("a new mapping", show(TRY(mmap(0, P + 1, RW, PRIVATE, -1, 0)), 2))                             \
  S("no right to write", show(TRY(mmap(0, P, PROT_READ, PRIVATE, -1, 0)), 1))                      \
  S("a reservation", p = TRY(mmap(0, 2 * P, PROT_NONE, PRIVATE, -1, 0));                           \
    TRY(mprotect(p, P, RW)); show(p, 2); TRY(map(p + P, 1, PRIVATE | MAP_FIXED)); show(p, 2))      \
  S("an offset and a file that are ignored", TRY(mmap(0, P, RW, PRIVATE, 0, 4 * P)))               \
  S("/dev/zero", map_device("/dev/zero"))                                                          \
  S("/dev/null", map_device("/dev/null"))                                                          \
  S("a file that is not open", TRY(mmap(0, P, RW, MAP_PRIVATE, 77, 0)))                            \
  S("more than the address space", TRY(mmap(0, HUGE_BYTES, RW, PRIVATE, -1, 0));                   \
    TRY(mmap(0, SIZE_MAX, RW, PRIVATE, -1, 0));                                                    \
    TRY(mmap(0, HUGE_BYTES, PROT_NONE, PRIVATE | MAP_NORESERVE, -1, 0));                           \
    TRY(map((void *)(-2 * P), 4, PRIVATE | MAP_FIXED)))                                            \
  S("MAP_FIXED among the mappings", place(hole(0, 3), MAP_FIXED))                                  \
  S("MAP_FIXED below the break", place(LOW, MAP_FIXED))                                            \
  S("MAP_FIXED above the break", place(MIDDLE, MAP_FIXED))                                         \
  S("MAP_FIXED_NOREPLACE far away", place(FAR, NOREPLACE))                                         \
  S("a hint above the break", place(MIDDLE, 0))                                                    \
  S("a hint far away", place(FAR, 0))                                                              \
  S("MAP_32BIT", SEE((uintptr_t)TRY(map(0, 2, PRIVATE | LOW_FLAG)) >> 30 == 1 || !LOW_FLAG);       \
    SEE(TRY(map(LOW, 2, PRIVATE | LOW_FLAG)) == LOW))                                              \
  S("calls on pages that are gone", p = hole(FAR, 2); TRY(madvise(p, P, MADV_WILLNEED)))           \
  S("munmap of a part", p = filled(3, PRIVATE); TRY(munmap(p + P, 1)); show(p, 3);                 \
    TRY(munmap(p, 0)))                                                                             \
  S("mremap in place", p = filled_in_hole(2, 4); SEE(TRY(mremap(p, 2 * P, 4 * P, 0)) == p);        \
    show(p, 4); TRY(mremap(p, 4 * P, 5 * P, 0)); SEE(TRY(mremap(p, 4 * P, 1, 0)) == p);            \
    show(p, 4); TRY(mremap(p, P, 0, 0)); TRY(mremap(p, 0, P, MREMAP_MAYMOVE));                     \
    TRY(mremap(p, P, SIZE_MAX, MREMAP_MAYMOVE)))                                                   \
  S("mremap that moves", p = filled_in_hole(2, 2);                                                 \
    show(TRY(mremap(p, 2 * P, 3 * P, MREMAP_MAYMOVE)), 3); show(p, 2))                             \
  S("mremap that moves a reservation", p = filled_in_hole(2, 2); mprotect(p, 2 * P, PROT_NONE);    \
    p = TRY(mremap(p, 2 * P, 3 * P, MREMAP_MAYMOVE)); mprotect(p, 3 * P, RW); show(p, 3))          \
  S("mremap of shared pages", p = filled(2, SHARED); show(TRY(mremap(p, 2 * P, P, 0)), 2))         \
  S("MADV_DONTNEED", advise(PRIVATE, MADV_DONTNEED))                                               \
  S("MADV_DONTNEED on shared pages", advise(SHARED, MADV_DONTNEED))                                \
  S("MADV_FREE", advise(PRIVATE, MADV_FREE))                                                       \
  S("MADV_FREE on shared pages", advise(SHARED, MADV_FREE))                                        \
  S("MADV_REMOVE", advise(PRIVATE, MADV_REMOVE))                                                   \
  S("MADV_REMOVE on shared pages", advise(SHARED, MADV_REMOVE))                                    \
  S("other advice", advise(PRIVATE, MADV_RANDOM); advise(PRIVATE, 9999))                           \
  S("madvise within a page", p = filled(2, PRIVATE); TRY(madvise(p + 8, P, MADV_DONTNEED));        \
    TRY(madvise(p, 0, MADV_DONTNEED)); show(p, 2))                                                 \
  S("madvise on the break", p = page_on_break(); memset(sbrk(2 * P), 'a', 2 * P);                  \
    TRY(madvise(p + P, P, MADV_DONTNEED)); show(p, 3))                                             \
  S("a mapping in the way of the break", p = page_on_break(); TRY(sbrk(1));                        \
    TRY(map(p, 1, PRIVATE | NOREPLACE)); TRY(map(p + 4 * P, 1, PRIVATE | NOREPLACE));              \
    TRY(sbrk(4 * P)); TRY(sbrk(3 * P)); TRY(sbrk(2 * P)); show(p, 5))                              \
  S("!an offset within a page", TRY(mmap(0, P, RW, PRIVATE, 0, -1)))                               \
  S("!no size", TRY(mmap(0, 0, RW, PRIVATE, -1, 0)))                                               \
  S("!neither private nor shared", TRY(map(0, 1, MAP_ANONYMOUS)))                                  \
  S("!both private and shared", TRY(map(0, 1, PRIVATE | SHARED)))                                  \
  S("!MAP_FIXED within a page", TRY(map(hole(0, 2) + 8, 1, PRIVATE | MAP_FIXED)))                  \
  S("!MAP_FIXED_NOREPLACE within a page", TRY(map(hole(0, 2) + 8, 1, PRIVATE | NOREPLACE)))        \
  S("!munmap within a page", TRY(munmap(filled(2, PRIVATE) + 8, P)))                               \
  S("!munmap of too much", TRY(munmap(filled(1, PRIVATE), HUGE_BYTES)))                            \
  S("!mremap within a page", TRY(mremap(filled(2, PRIVATE) + 8, P, P, 0)))                         \
  S("!mremap with an unknown flag", TRY(mremap(filled(1, PRIVATE), P, P, MAP_ANONYMOUS)))          \
  S("!MREMAP_FIXED alone", TRY(mremap(filled(1, PRIVATE), P, P, MREMAP_FIXED, LOW)))               \
  S("random calls among the mappings", random_run(SEED, 0))                                        \
  S("random calls below the break", random_run(SEED + 1, LOW))                                     \
  S("random calls far away", random_run(SEED + 2, FAR))

// Returns whether there is such a scenario.
static int run_scenario(size_t number) {
  char *p;
  P = getpagesize();
#define S(name, ...)         \
  if (number-- == 0) {       \
    printf("== %s\n", name); \
    __VA_ARGS__;             \
    return 1;                \
  }
  SCENARIOS
  return 0;
}

#ifdef PLAIN
int main(void) {
  setvbuf(stdout, NULL, _IONBF, 0); // a buffer would come from the break
  int status = 0;
  for (size_t number = 0; status == 0; number++) {
    if (fork() == 0) _exit(!run_scenario(number));
    wait(&status);
  }
  return !WIFEXITED(status);
}
#else
void *mymalloc(size_t size) {
  run_scenario(size - FIRST_SIZE);
  return NULL;
}

void myfree(void *block) { (void)block; }
#endif
