// Replays a trace from stdin on the C library's own malloc, as one thread, and prints for each
// block its offset from the initial break, or "mapped". It allocates nothing else: stdio gets
// static buffers. With an argument it also writes every block, and ends with the bytes of the
// break that are resident.
#define _GNU_SOURCE
#include <gnu/libc-version.h>
#include <malloc.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

// The model's break starts at this boundary, which matters to large alignments.
#define BREAK_ALIGNMENT 0x10000000UL

static char input[1 << 16], output[1 << 16];
static void *volatile blocks[1 << 20];

static void follow(const char *line) {
  static const char *names[] = {"M_MMAP_MAX", "M_MMAP_THRESHOLD", "M_TOP_PAD", "M_TRIM_THRESHOLD", "", "M_MXFAST"};
  char name[32];
  long value;
  if (sscanf(line, "#@ malloc_trim %ld", &value) == 1) malloc_trim(value);
  if (sscanf(line, "#@ mallopt %31s %ld", name, &value) < 2) return;
  for (int at = 0; at < 6; at++) {
    if (!strcmp(name, names[at])) mallopt(M_MMAP_MAX + at, value);
  }
}

static size_t resident_bytes(char *start, char *end) {
  size_t bytes = 0;
  for (unsigned char state; start < end && !mincore(start, 4096, &state); start += 4096) {
    bytes += state & 1 ? 4096 : 0;
  }
  return bytes;
}

static size_t mapped_bytes(void) {
#if __GLIBC_PREREQ(2, 33)
  return mallinfo2().hblkhd;
#else
  return (unsigned)mallinfo().hblkhd;
#endif
}

int main(int count, char **words __attribute__((unused))) {
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  setvbuf(stdin, input, _IOFBF, sizeof input);
  setvbuf(stdout, output, _IOFBF, sizeof output);
  printf("%s %zu %ld\n", gnu_get_libc_version(), 8 * sizeof(void *), sysconf(_SC_PAGESIZE));
  sbrk(-(uintptr_t)sbrk(0) % BREAK_ALIGNMENT);
  char *start = sbrk(0), line[128], op[16];

  while (fgets(line, sizeof line, stdin)) {
    size_t id, first = 0, second = 0;
    if (*line == '#') follow(line);
    if (sscanf(line, "T%*d %15s %zu %zu %zu", op, &id, &first, &second) < 2) continue;
    if (!strcmp(op, "free")) {
      free(blocks[id]);
      blocks[id] = NULL;
      continue;
    }
    char *block = !strcmp(op, "malloc")    ? malloc(first)
                  : !strcmp(op, "calloc")  ? calloc(first, second)
                  : !strcmp(op, "realloc") ? realloc(blocks[id], first)
                                           : memalign(first, second);
    blocks[id] = block;
    size_t size = !strcmp(op, "calloc") ? first * second : !strcmp(op, "memalign") ? second : first;
    if (count > 1 && block) memset(block, 1, size ? size : 1);
    char *end = sbrk(0);
    if (block >= start && block < end) printf("%td\n", block - start);
    else puts("mapped");
  }
  char *end = sbrk(0);
  size_t resident = resident_bytes(start, end), mapped = mapped_bytes();
  // In 2.43 the count drifts with each mremap, so it is the fall that tells.
  for (size_t id = 0; id < sizeof blocks / sizeof *blocks; id++) {
    if ((char *)blocks[id] < start || (char *)blocks[id] >= end) free(blocks[id]);
  }
  printf("%zu\n", end - start + mapped - mapped_bytes());
  if (count > 1) printf("%zu\n", resident);
}
