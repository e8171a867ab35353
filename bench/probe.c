// Measures the costs that the reference allocator does not pay, as it only pretends to map memory
// and never locks or copies. Prints them in nanoseconds, as JSON.
#define _GNU_SOURCE
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define PAGE 4096
#define MAPPINGS 20000
#define PAGES_EACH 8
#define COPIES 200000
#define LOCKINGS 10000000

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

static double map_and_unmap(int pages_to_touch) {
  double start = now();
  for (int i = 0; i < MAPPINGS; i++) {
    volatile char *pages =
        mmap(NULL, PAGES_EACH * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    for (int page = 0; page < pages_to_touch; page++) pages[page * PAGE] = 1;
    munmap((void *)pages, PAGES_EACH * PAGE);
  }
  return (now() - start) / MAPPINGS;
}

static double copy_a_byte(void) {
  static char pages[256][PAGE];
  void *(*volatile copy)(void *, const void *, size_t) = memcpy;
  double start = now();
  for (int i = 0; i < COPIES; i++) copy(pages[i % 256], pages[(i + 101) % 256], PAGE);
  return (now() - start) / COPIES / PAGE;
}

static void *idle(void *nothing) { return nothing; }

static double lock_and_unlock(void) {
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  // Until a second thread has existed, glibc's mutex skips its atomic instructions.
  pthread_t thread;
  pthread_create(&thread, NULL, idle, NULL);
  pthread_join(thread, NULL);
  double start = now();
  for (int i = 0; i < LOCKINGS; i++) pthread_mutex_lock(&mutex), pthread_mutex_unlock(&mutex);
  return (now() - start) / LOCKINGS;
}

int main(void) {
  double untouched = map_and_unmap(0), touched = map_and_unmap(PAGES_EACH);
  printf("{\"systemCall\":%g,\"page\":%g,", untouched / 2, (touched - untouched) / PAGES_EACH);
  printf("\"byte\":%g,", copy_a_byte());
  printf("\"lock\":%g}\n", lock_and_unlock());
}
