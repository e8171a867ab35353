// libunwind maps and fills a cache for each thread, and quadruples it whenever it is half full. That
// memory is the recorder's. No function tells its size, so it is read from libunwind's own record.
#include "recorder.h"

#include <limits.h>
#include <pthread.h>

// The start of libunwind's unw_trace_cache_t, which it keeps under a thread-specific key.
struct cache {
  void *frames;
  size_t log_size;
};
enum { FIRST_LOG_SIZE = 14, FRAME_BYTES = 16 };

static pthread_key_t cache_key, exit_key;
// If the record is not as expected, each cache is taken to keep its first size.
static bool is_readable;
static PER_THREAD int64_t counted_bytes;

// libunwind unmaps the cache in the last round of destructors. This key is made after its own, and
// so comes after it in that round.
static void forget_cache(void *round) {
  if ((uintptr_t)round == PTHREAD_DESTRUCTOR_ITERATIONS) count_own_bytes(-counted_bytes);
  else pthread_setspecific(exit_key, (char *)round + 1);
}

// Before libunwind's first call, which takes the next free key.
void expect_unwinder_caches(void) {
  pthread_key_create(&cache_key, NULL);
  pthread_key_delete(cache_key);
}

// After that call. The caller counts all that it took, the first cache included.
void find_unwinder_caches(void) {
  const struct cache *cache = pthread_getspecific(cache_key);
  is_readable = cache && cache->log_size == FIRST_LOG_SIZE;
  counted_bytes = FRAME_BYTES << FIRST_LOG_SIZE;
  pthread_key_create(&exit_key, forget_cache);
}

// Before and after each later call. A new cache must be counted before it is filled, or another
// thread's sample would show it as a peak of the program's.
void count_unwinder_cache(void) {
  const struct cache *cache = is_readable ? pthread_getspecific(cache_key) : NULL;
  int64_t bytes = (int64_t)FRAME_BYTES << (cache ? cache->log_size : FIRST_LOG_SIZE);
  if (bytes <= counted_bytes) return;
  if (!counted_bytes) pthread_setspecific(exit_key, (void *)1);
  count_own_bytes(bytes - counted_bytes);
  counted_bytes = bytes;
}
