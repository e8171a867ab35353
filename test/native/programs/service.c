// Takes orders from stdin, a letter each, and answers each with a line.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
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
