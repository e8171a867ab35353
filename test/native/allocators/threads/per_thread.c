// Each thread has lists of its own. When it exits, they go to shared lists for others to adopt.
#include <pthread.h>
#include <stddef.h>
#include <unistd.h>

enum { CLASSES = 24 };
struct block {
  size_t class;
  struct block *next;
};
static __thread struct block *own[CLASSES];
static struct block *orphans[CLASSES];
static pthread_mutex_t orphans_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t break_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_key_t key;

static void push(struct block **list, struct block *b) {
  b->next = *list;
  *list = b;
}

static struct block *pop(struct block **list) {
  struct block *b = *list;
  if (b) *list = b->next;
  return b;
}

static void bequeath(void *unused) {
  pthread_mutex_lock(&orphans_lock);
  for (int class = 0; class < CLASSES; class++) {
    while (own[class]) push(&orphans[class], pop(&own[class]));
  }
  pthread_mutex_unlock(&orphans_lock);
}

__attribute__((constructor)) static void start(void) { pthread_key_create(&key, bequeath); }

static struct block *adopt(size_t class) {
  pthread_mutex_lock(&orphans_lock);
  struct block *b = pop(&orphans[class]);
  pthread_mutex_unlock(&orphans_lock);
  return b;
}

static struct block *grow(size_t class) {
  pthread_mutex_lock(&break_lock);
  struct block *b = sbrk(sizeof *b + (16 << class));
  pthread_mutex_unlock(&break_lock);
  b->class = class;
  return b;
}

void *mymalloc(size_t size) {
  size_t class = 0;
  while ((size_t)16 << class < size) class++;
  return (pop(&own[class]) ?: adopt(class) ?: grow(class)) + 1;
}

void myfree(void *payload) {
  struct block *b = (struct block *)payload - 1;
  pthread_setspecific(key, own);
  push(&own[b->class], b);
}
