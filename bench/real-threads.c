// Replays a trace from stdin on the C library's own malloc, each call on its own thread and in
// trace order, and prints the size of the heap at each mark. T0 is the main thread.
#define _GNU_SOURCE
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char input[1 << 16], output[1 << 16], op[16];
static size_t id, first, second;
static void *volatile blocks[1 << 22];
static struct worker { pthread_t thread; sem_t turn; int runs; } workers[1 << 16];
static sem_t done;

static void call(void) {
  if (!strcmp(op, "free")) free(blocks[id]), blocks[id] = NULL;
  else if (!strcmp(op, "malloc")) blocks[id] = malloc(first);
  else if (!strcmp(op, "calloc")) blocks[id] = calloc(first, second);
  else if (!strcmp(op, "realloc")) blocks[id] = realloc(blocks[id], first);
  else if (!strcmp(op, "memalign")) blocks[id] = memalign(first, second);
}

static void *work(void *turn) {
  for (sem_wait(turn); strcmp(op, "exit"); sem_wait(turn)) call(), sem_post(&done);
  return NULL;
}

static void call_on(struct worker *worker) {
  if (!worker->runs) sem_init(&worker->turn, 0, 0), pthread_create(&worker->thread, NULL, work, &worker->turn);
  worker->runs = strcmp(op, "exit");
  sem_post(&worker->turn);
  if (worker->runs) sem_wait(&done);
  else pthread_join(worker->thread, NULL);
}

int main(void) {
  setvbuf(stdin, input, _IOFBF, sizeof input);
  setvbuf(stdout, output, _IOFBF, sizeof output);
  sem_init(&done, 0, 0);
  char line[128];
  while (fgets(line, sizeof line, stdin)) {
    int thread;
    id = 0;
    if (sscanf(line, "T%d %15s %zu %zu %zu", &thread, op, &id, &first, &second) < 2) {
      struct mallinfo2 totals = mallinfo2();
      printf("%zu\n", totals.arena + totals.hblkhd);
    } else if (thread == 0) {
      call();
    } else {
      call_on(&workers[thread]);
    }
  }
}
