// The twin of first-fit, in the convention of CS 3650. Its debug.h is left for heapsim to supply.
#include <debug.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

typedef struct __attribute__((packed)) block {
  size_t size;
  struct block *next;
} block;

#define HEADER sizeof(block)
#define PAGE ((size_t)sysconf(_SC_PAGESIZE))

block *head;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static block *end_of(block *b) { return (block *)((char *)(b + 1) + b->size); }

static block *map(size_t bytes) {
  block *b = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (b == MAP_FAILED) return NULL;
  b->size = bytes - HEADER;
  return b;
}

int merge(block *b) {
  if (end_of(b) != b->next) return 0;
  size_t size = b->size + HEADER + b->next->size;
  debug_printf("free: coalesce blocks of size %zu and %zu to new block of size %zu\n", b->size,
               b->next->size, size);
  b->size = size;
  b->next = b->next->next;
  return 1;
}

static void insert(block *b) {
  block *before = NULL, **link = &head;
  while (*link && *link < b) link = &(before = *link)->next;
  b->next = *link;
  *link = b;
  merge(before && merge(before) ? before : b);
}

// A block in use has a `next` only if it has a mapping to itself.
static void *large_block(size_t size) {
  size_t bytes = (size + HEADER + PAGE - 1) / PAGE * PAGE;
  debug_printf("malloc: large block - mmap region of size %zu\n", bytes);
  block *b = map(bytes);
  if (!b) return NULL;
  b->next = (block *)1;
  return b + 1;
}

static void *small_block(size_t size) {
  block **link = &head;
  while (*link && (*link)->size < size) link = &(*link)->next;
  block *b = *link;
  if (b) *link = b->next;
  else {
    debug_printf("malloc: block of size %zu not found - calling mmap\n", size);
    if (!(b = map(PAGE))) return NULL;
  }
  if (b->size - size >= HEADER + 1) {
    size_t rest = b->size - size - HEADER;
    debug_printf("malloc: splitting - blocks of size %zu and %zu created\n", size, rest);
    b->size = size;
    end_of(b)->size = rest;
    insert(end_of(b));
  }
  debug_printf("malloc: block of size %zu found\n", b->size);
  b->next = NULL;
  return b + 1;
}

static void *allocate(size_t size) {
  pthread_mutex_lock(&lock);
  void *payload = size + HEADER > PAGE ? large_block(size) : small_block(size);
  pthread_mutex_unlock(&lock);
  return payload;
}

void *mymalloc(size_t size) {
  debug_printf("Malloc %zu bytes\n", size);
  return allocate(size);
}

void *mycalloc(size_t count, size_t each) {
  debug_printf("Calloc %zu bytes\n", count * each);
  void *payload = allocate(count * each);
  if (payload) memset(payload, 0, count * each);
  return payload;
}

void myfree(void *payload) {
  block *b = (block *)payload - 1;
  size_t size = b->size;
  pthread_mutex_lock(&lock);
  if (b->next) {
    debug_printf("free: munmap region of size %zu\n", size += HEADER);
    munmap(b, size);
  } else {
    insert(b);
  }
  debug_printf("Freed %zu bytes\n", size);
  pthread_mutex_unlock(&lock);
}
