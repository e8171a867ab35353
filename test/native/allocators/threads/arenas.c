// A thread takes the first arena that is not busy. A block goes back to the arena that it came from.
#include <pthread.h>
#include <stddef.h>
#include <sys/mman.h>

enum { ARENAS = 2, CLASSES = 24 };
struct block {
  int arena, class;
  struct block *next;
};
static struct arena {
  pthread_mutex_t lock;
  struct block *heads[CLASSES];
} arenas[ARENAS];
static __thread int favourite;

static void refill(int class) {
  size_t each = sizeof(struct block) + (16 << class), count = each < 1024 ? 4096 / each : 1;
  char *page = mmap(NULL, each * count, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  for (size_t at = 0; at < count; at++) {
    struct block *b = (struct block *)(page + at * each);
    *b = (struct block){favourite, class, arenas[favourite].heads[class]};
    arenas[favourite].heads[class] = b;
  }
}

void *mymalloc(size_t size) {
  int class = 0;
  while ((size_t)16 << class < size) class++;
  while (pthread_mutex_trylock(&arenas[favourite].lock)) favourite = (favourite + 1) % ARENAS;
  struct arena *arena = &arenas[favourite];
  if (!arena->heads[class]) refill(class);
  struct block *b = arena->heads[class];
  arena->heads[class] = b->next;
  pthread_mutex_unlock(&arena->lock);
  return b + 1;
}

void myfree(void *payload) {
  struct block *b = (struct block *)payload - 1;
  struct arena *arena = &arenas[b->arena];
  pthread_mutex_t *lock = &arena->lock;
  pthread_mutex_lock(lock);
  b->next = arena->heads[b->class];
  arena->heads[b->class] = b;
  pthread_mutex_unlock(lock);
}
