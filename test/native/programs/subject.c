// Programs to record, chosen by the first argument.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static void churn(int pairs) {
  for (int at = 0; at < pairs; at++) free(malloc(77));
}

static int every_call(void) {
  volatile size_t huge = SIZE_MAX / 2;
  void *a = malloc(10), *b = calloc(3, 7), *c;
  a = realloc(a, 5000);
  if (realloc(a, huge) || malloc(huge) || reallocarray(NULL, huge, 4) || errno != ENOMEM) return 1;
  b = reallocarray(b, 10, 9);
  if (posix_memalign(&c, 64, 11) || !aligned_alloc(128, 256) || !memalign(48, 12)) return 1;
  if (!valloc(13) || !pvalloc(14)) return 1;
  free(NULL);
  free(a);
  return realloc(b, 0) || !realloc(NULL, 15);
}

static void *shared[64];

static void *swap_blocks(void *seed_value) {
  unsigned seed = (uintptr_t)seed_value;
  for (int round = 0; round < 20000; round++) {
    void *block = malloc(16 + rand_r(&seed) % 2000);
    block = __atomic_exchange_n(&shared[rand_r(&seed) % 64], block, __ATOMIC_ACQ_REL);
    if (round % 2) block = realloc(block, 16 + rand_r(&seed) % 4000);
    free(block);
  }
  return NULL;
}

static pthread_key_t key;

static void *free_on_exit(void *unused) {
  pthread_setspecific(key, malloc(555));
  return unused;
}

static void run_threads(int count, void *(*job)(void *)) {
  pthread_t threads[8];
  for (intptr_t at = 0; at < count; at++) pthread_create(&threads[at], NULL, job, (void *)at);
  for (int at = 0; at < count; at++) pthread_join(threads[at], NULL);
}

static void *churn_for_ever(void *unused) {
  for (;;) churn(1), usleep(1);
  return unused;
}

static void family(char *self) {
  void *kept = malloc(100), *gone = malloc(200);
  if (!malloc(300)) return;
  free(gone);
  if (fork() == 0) {
    free(kept);
    execl(self, self, "churn", NULL);
  }
  wait(NULL);
  free(malloc(400));
}

// With no allocation call.
static void print_log_size(void) {
  static char maps[1 << 16], text[32];
  for (int file = open("/proc/self/maps", O_RDONLY), at = 0, got; (got = read(file, maps + at, 4096)) > 0;) at += got;
  struct stat log;
  stat(strtok(strstr(maps, getenv("HEAPSIM_RECORD_FOLDER")), "\n"), &log);
  write(1, text, snprintf(text, sizeof text, "%ld", (long)log.st_size));
}

int main(int argc, char **argv) {
#define IS(name) (argc > 1 && !strcmp(argv[1], name))
  if (IS("every-call")) return every_call();
  if (IS("family")) return family(argv[0]), 0;
  if (IS("threads")) return run_threads(8, swap_blocks), 0;
  if (IS("destructor")) return pthread_key_create(&key, free), run_threads(1, free_on_exit), 0;
  if (IS("hoard")) {
    void *first = malloc(1);
    for (int size = 2; size <= 5; size++) first = malloc(size) ? first : NULL;
    if (fork() == 0) free(first), churn(1), _exit(0);
    return wait(NULL) < 0;
  }
  if (IS("far-aligned")) return churn(1), free(memalign(1UL << 31, 8)), churn(1), atoi(argv[2]);
  if (IS("remove")) return churn(1), remove(argv[2]);
  if (IS("laps")) return churn(500000), print_log_size(), raise(SIGKILL);
  if (IS("outlive")) return kill(getppid(), SIGKILL), churn(500000), write(1, "done\n", 5) < 0;
  if (IS("idle")) return 0;
  if (IS("fork-beside-thread")) {
    pthread_t thread;
    pthread_create(&thread, NULL, churn_for_ever, NULL);
    for (int at = 0; at < 20; at++) {
      if (_Fork() == 0) churn(5), _exit(0);
      wait(NULL);
    }
    return 0;
  }

  churn(5000);
  if (IS("close")) close_range(0, ~0U, 0);
  churn(5000);
  if (IS("crash")) raise(SIGSEGV);
  if (IS("kill")) raise(SIGKILL);
  if (IS("_exit")) _exit(7);
  if (IS("wait") && write(1, "ready\n", 6)) sleep(60);
  if (IS("daemon")) {
    int ready[2];
    if (pipe(ready)) return 1;
    if (fork() == 0) churn(3), close_range(0, ~0U, 0), sleep(60), _exit(0);
    close(ready[1]);
    return read(ready[0], ready, 1);
  }
  return 0;
}
