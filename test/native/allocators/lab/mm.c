// The twin of segregated, in the convention of the CS:APP malloc lab. With 32-bit words and
// pointers it is that of segregated:tag=4.
#include <stdio.h>
#include <string.h>

#include "memlib.h"
#include "mm.h"

team_t team = {"twins", "", "", "", ""};

typedef size_t word;

#define SAY(format, ...) fprintf(stderr, "DEBUG: " format "\n", __VA_ARGS__)
#define WSIZE sizeof(word)
#define TAGS (2 * WSIZE)
#define LEAST (4 * WSIZE)
#define CHUNK 4096
#define CLASSES 20

#define HEADER(p) (((word *)(p))[-1])
#define SPAN(p) ((size_t)HEADER(p) & ~1)
#define IS_FREE(p) (!(HEADER(p) & 1))
#define ABOVE(p) ((p) + SPAN(p))
#define BELOW_TAG(p) (((word *)(p))[-2])
#define NEXT(p) (*(char **)(p))
#define PREVIOUS(p) (*(char **)((p) + WSIZE))

static char *lists[CLASSES];
static size_t chunk;

int mm_init(void) {
  chunk = CHUNK;
  return 0;
}

static void tag(char *p, size_t span, int is_used) { HEADER(p) = BELOW_TAG(p + span) = span | is_used; }

static int class_of(size_t span) {
  int class = 0;
  while (class < CLASSES - 1 && span >= LEAST << (class + 1)) class++;
  return class;
}

static void push(char *p) {
  char **list = &lists[class_of(SPAN(p))];
  tag(p, SPAN(p), 0);
  PREVIOUS(p) = NULL;
  if ((NEXT(p) = *list)) PREVIOUS(*list) = p;
  *list = p;
}

static char *unlist(char *p) {
  if (PREVIOUS(p)) NEXT(PREVIOUS(p)) = NEXT(p);
  else lists[class_of(SPAN(p))] = NEXT(p);
  if (NEXT(p)) PREVIOUS(NEXT(p)) = PREVIOUS(p);
  return p;
}

static char *merge(char *lower, char *upper) {
  size_t span = SPAN(lower) + SPAN(upper);
  SAY("free: coalesce blocks of size %zu and %zu to new block of size %zu", SPAN(lower) - TAGS,
      SPAN(upper) - TAGS, span - TAGS);
  tag(lower, span, 1);
  return lower;
}

static char *coalesce(char *p) {
  if (!(BELOW_TAG(p) & 1)) p = merge(unlist(p - BELOW_TAG(p)), p);
  return IS_FREE(ABOVE(p)) ? merge(p, unlist(ABOVE(p))) : p;
}

static char *obtain(size_t span) {
  for (int class = class_of(span); class < CLASSES; class++) {
    for (char *p = lists[class]; p; p = NEXT(p)) {
      if (SPAN(p) >= span) return unlist(p);
    }
  }
  SAY("malloc: block of size %zu not found - calling sbrk", span - TAGS);
  size_t bytes = span > chunk ? span : chunk, first = mem_heapsize() ? 0 : TAGS;
  char *p = mem_sbrk(first + bytes);
  if (p == (void *)-1) return NULL;
  if (first) BELOW_TAG(p += first) = 1;
  tag(p, bytes, 1);
  HEADER((char *)mem_heap_hi() + 1) = 1;
  return coalesce(p);
}

static void *place(char *p, size_t wanted) {
  size_t rest = SPAN(p) - wanted;
  if (rest >= LEAST) {
    SAY("malloc: splitting - blocks of size %zu and %zu created", wanted - TAGS, rest - TAGS);
    tag(p, wanted, 1);
    tag(p + wanted, rest, 1);
    push(coalesce(p + wanted));
  }
  tag(p, SPAN(p), 1);
  SAY("malloc: block of size %zu found", SPAN(p) - TAGS);
  return p;
}

static size_t span_for(size_t size) {
  size_t span = (size + TAGS + TAGS - 1) / TAGS * TAGS;
  return span < LEAST ? LEAST : span;
}

static void *allocate(size_t size) {
  char *p = obtain(span_for(size));
  return p ? place(p, span_for(size)) : NULL;
}

void *mm_malloc(size_t size) {
  SAY("Malloc %zu bytes", size);
  return allocate(size);
}

void mm_free(void *p) {
  size_t size = SPAN(p) - TAGS;
  push(coalesce(p));
  SAY("Freed %zu bytes", size);
}

void *mm_realloc(void *old, size_t size) {
  SAY("Realloc %zu bytes", size);
  char *p = old;
  size_t wanted = span_for(size);
  if (SPAN(p) >= wanted) return place(p, wanted);
  if (IS_FREE(ABOVE(p)) && SPAN(p) + SPAN(ABOVE(p)) >= wanted) {
    return place(merge(p, unlist(ABOVE(p))), wanted);
  }
  void *moved = allocate(size);
  if (!moved) return NULL;
  memcpy(moved, old, SPAN(p) - TAGS);
  mm_free(old);
  return moved;
}
