// A lock for each size class, and one more for the pool that they all grow from.
#include <pthread.h>
#include <stddef.h>
#include <sys/mman.h>

enum { CLASSES = 24, POOL_BYTES = 1 << 30 };
struct block {
  size_t class;
  struct block *next;
};
static struct {
  pthread_mutex_t lock;
  struct block *head;
} bins[CLASSES];
static pthread_mutex_t pool_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static char *pool;
static size_t used;

static void map_pool(void) {
  pool = mmap(NULL, POOL_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  used = 0;
}

static struct block *carve(size_t class) {
  pthread_mutex_lock(&pool_lock);
  struct block *b = (struct block *)(pool + used);
  used += sizeof *b + (16 << class);
  pthread_mutex_unlock(&pool_lock);
  b->class = class;
  return b;
}

void *mymalloc(size_t size) {
  pthread_once(&once, map_pool);
  size_t class = 0;
  while ((size_t)16 << class < size) class++;
  pthread_mutex_lock(&bins[class].lock);
  struct block *b = bins[class].head;
  if (b) bins[class].head = b->next;
  else b = carve(class);
  pthread_mutex_unlock(&bins[class].lock);
  return b + 1;
}

void myfree(void *payload) {
  struct block *b = (struct block *)payload - 1;
  pthread_mutex_lock(&bins[b->class].lock);
  b->next = bins[b->class].head;
  bins[b->class].head = b;
  pthread_mutex_unlock(&bins[b->class].lock);
}
