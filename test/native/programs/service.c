// Takes orders from stdin, a letter each, and answers each with a line.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

void heapsim_mark(const char *label) __attribute__((weak));

enum { MIB = 1 << 20 };

static void *allocate_in_thread(void *offset) {
  *(long *)offset = (long)malloc(8) % (64 * MIB);
  return NULL;
}

static int hold_loader(struct dl_phdr_info *module, size_t size, void *barrier) {
  pthread_barrier_wait(barrier);
  return pause();
}

static void *iterate(void *barrier) { return (void *)(long)dl_iterate_phdr(hold_loader, barrier); }

// The child finds the loader's lock held by a thread that it does not have.
static void fork_beside_loader(void) {
  pthread_barrier_t barrier;
  pthread_barrier_init(&barrier, NULL, 2);
  pthread_t thread;
  pthread_create(&thread, NULL, iterate, &barrier);
  pthread_barrier_wait(&barrier);
  if (fork() == 0) _exit(!malloc(MIB));
  _exit(wait(NULL) < 0);
}

static void *allocate_and_meet(void *barrier) {
  pthread_barrier_wait(barrier);
  free(malloc(8));
  pthread_barrier_wait(barrier);
  return NULL;
}

// While the loader's lock is held, each thread stalls in the midst of its first unwinding.
static int mark_stalled_crowd(struct dl_phdr_info *module, size_t size, void *barrier) {
  pthread_barrier_wait(barrier);
  for (int marks = 0; marks < 20 && heapsim_mark; marks++) usleep(10000), heapsim_mark("stalled");
  return 1;
}

static void run_crowd(void) {
  static pthread_t threads[300];
  pthread_barrier_t barrier;
  pthread_barrier_init(&barrier, NULL, 301);
  for (int at = 0; at < 300; at++) pthread_create(&threads[at], NULL, allocate_and_meet, &barrier);
  dl_iterate_phdr(mark_stalled_crowd, &barrier);
  pthread_barrier_wait(&barrier);
  for (int at = 0; at < 300; at++) pthread_join(threads[at], NULL), malloc_trim(0);
}

// What a recorder could disturb: where blocks lie, and which descriptor comes next.
static int describe(char *line, char *start) {
  long first = (char *)malloc(8) - start, in_thread;
  pthread_t thread;
  pthread_create(&thread, NULL, allocate_in_thread, &in_thread);
  pthread_join(thread, NULL);
  return sprintf(line, "%ld %ld %d\n", first, in_thread, open("/dev/null", O_RDONLY));
}

int main(int count, char **words) {
  char *start = sbrk(0), order, line[64];
  while (read(0, &order, 1) == 1) {
    int length = order == 'd' ? describe(line, start) : sprintf(line, "%d\n", getpid());
    if (order == 'a') memset(malloc(8 * MIB), 1, 8 * MIB);
    if (order == 'm' && heapsim_mark) heapsim_mark("own\nmark");
    if (order == 'o') mallopt(M_TOP_PAD, 4096);
    if (order == 'f' && (fork() == 0 || wait(NULL) < 0)) _exit(!malloc(8));
    if (order == 'h') fork_beside_loader();
    if (order == 'c') run_crowd();
    if (order == 'u') memset(mmap(NULL, 32 * MIB, PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0), 1, 32 * MIB);
    for (int at = 1; order == 'l' && at < count; at++) {
      void *library = dlopen(words[at], RTLD_NOW);
      ((void *(*)(void))dlsym(library, "exported"))();
      dlclose(library);
    }
    if (write(1, line, length) < 0) return 1;
  }
  return 0;
}
