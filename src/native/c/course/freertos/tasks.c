// To suspend FreeRTOS's scheduler keeps other tasks out, and may nest, as a recursive mutex does.
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <pthread.h>

static pthread_mutex_t scheduler;

__attribute__((constructor)) static void make_recursive(void) {
  pthread_mutexattr_t attributes;
  pthread_mutexattr_init(&attributes);
  pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
  pthread_mutex_init(&scheduler, &attributes);
}

void vTaskSuspendAll(void) { pthread_mutex_lock(&scheduler); }

long xTaskResumeAll(void) {
  pthread_mutex_unlock(&scheduler);
  return 0;
}
