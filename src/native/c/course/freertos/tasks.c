// To suspend FreeRTOS's scheduler keeps other tasks out, and may nest, as a recursive mutex does.
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <pthread.h>

static pthread_mutex_t scheduler = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

void vTaskSuspendAll(void) { pthread_mutex_lock(&scheduler); }

long xTaskResumeAll(void) {
  pthread_mutex_unlock(&scheduler);
  return 0;
}
