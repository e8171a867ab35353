// The allocation functions, as LD_PRELOAD puts them in front of the real ones. A release is logged
// before it happens and an allocation after, so an address is never reused ahead of its release.
// C++'s new and delete arrive here through the C++ library.
#include "recorder.h"

#include <dlfcn.h>
#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static struct {
  void *(*malloc)(size_t), *(*calloc)(size_t, size_t), *(*realloc)(void *, size_t);
  void *(*memalign)(size_t, size_t), *(*aligned_alloc)(size_t, size_t), *(*valloc)(size_t);
  int (*posix_memalign)(void **, size_t, size_t), (*mallopt)(int, int), (*malloc_trim)(size_t);
  void (*free)(void *);
} real;

PER_THREAD int depth;
static PER_THREAD uint32_t thread;
static uint32_t thread_count;
static pthread_key_t exit_key;

static void record(struct event event, const struct stack *stack) {
  if (depth > 1) return;
  if (!thread) {
    thread = __atomic_add_fetch(&thread_count, 1, __ATOMIC_RELAXED);
    pthread_setspecific(exit_key, (void *)1);
  }
  event.thread = thread;
  log_call(event, stack);
}

// This destructor renews itself until the last round, so as to run after the program's own.
static void record_exit(void *round) {
  depth++;
  if ((uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS - 1) {
    pthread_setspecific(exit_key, (char *)round + 1);
  } else {
    record((struct event){.kind = THREAD_EXIT}, NULL);
  }
  depth--;
}

// The first call comes before a second thread can exist, since starting one allocates.
void enter(void) {
  if (depth++ || real.free) return;
  is_own_work = true;
#define FIND(name) real.name = dlsym(RTLD_NEXT, #name)
  FIND(malloc), FIND(calloc), FIND(realloc), FIND(valloc), FIND(mallopt), FIND(malloc_trim);
  FIND(memalign), FIND(aligned_alloc), FIND(posix_memalign), FIND(free);
  pthread_key_create(&exit_key, record_exit);
  log_start();
  is_own_work = false;
  sample_now();
}

void *real_malloc_address(void) { return real.malloc; }

// Inlined, so that the return address is that of the allocation function.
#define IN_CALLER static inline __attribute__((always_inline))

// The stack is taken first: whatever the unwinder does to the heap is then logged in its order.
IN_CALLER void begin(struct stack *stack, size_t size) {
  stack->depth = 0;
  if (!depth && !is_own_work) take_stack(stack, __builtin_return_address(0));
  enter();
  if (depth == 1) sample_before_allocation(size);
}

static void *end(struct event event, void *block, const struct stack *stack) {
  event.address = (uintptr_t)block;
  if (block || event.kind == REALLOC_END) record(event, stack);
  depth--;
  return block;
}

EXPORT void *malloc(size_t size) {
  void *own = is_own_work ? own_malloc(size) : NULL;
  if (own || (depth && !real.free)) return own;
  struct stack stack;
  begin(&stack, size);
  return end((struct event){.kind = MALLOC, .size = size}, real.malloc(size), &stack);
}

EXPORT void *calloc(size_t count, size_t each) {
  size_t size = count * each;
  void *own = is_own_work ? own_malloc(size) : NULL;
  if (own || (depth && !real.free)) return own;
  struct stack stack;
  begin(&stack, size);
  struct event event = {.kind = CALLOC, .size = size, .argument = count};
  return end(event, real.calloc(count, each), &stack);
}

EXPORT void free(void *block) {
  if (!block || is_own(block)) return;
  enter();
  if (depth == 1) sample_before_release();
  record((struct event){.kind = FREE, .address = (uintptr_t)block}, NULL);
  real.free(block);
  depth--;
}

static void *move_own(void *old, size_t size) {
  size_t held = old ? own_bytes_from(old) : 0;
  void *block = malloc(size);
  return block && held ? memmove(block, old, size < held ? size : held) : block;
}

// Two events, since other threads may take the old address or give up the new one meanwhile.
EXPORT void *realloc(void *old, size_t size) {
  if (is_own(old) || (!old && is_own_work)) return move_own(old, size);
  struct stack stack;
  begin(&stack, size);
  if (depth == 1) sample_before_release();
  record((struct event){.kind = REALLOC_START, .address = (uintptr_t)old}, NULL);
  return end((struct event){.kind = REALLOC_END, .size = size}, real.realloc(old, size), &stack);
}

EXPORT void *reallocarray(void *old, size_t count, size_t each) {
  size_t size;
  if (!__builtin_mul_overflow(count, each, &size)) return realloc(old, size);
  errno = ENOMEM;
  return NULL;
}

static struct event aligned(size_t alignment, size_t size) {
  return (struct event){.kind = MEMALIGN, .size = size, .argument = alignment};
}

EXPORT void *memalign(size_t alignment, size_t size) {
  struct stack stack;
  begin(&stack, size);
  return end(aligned(alignment, size), real.memalign(alignment, size), &stack);
}

EXPORT void *aligned_alloc(size_t alignment, size_t size) {
  struct stack stack;
  begin(&stack, size);
  return end(aligned(alignment, size), real.aligned_alloc(alignment, size), &stack);
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size) {
  struct stack stack;
  begin(&stack, size);
  int error = real.posix_memalign(result, alignment, size);
  end(aligned(alignment, size), error ? NULL : *result, &stack);
  return error;
}

EXPORT void *valloc(size_t size) {
  struct stack stack;
  begin(&stack, size);
  return end(aligned(getpagesize(), size), real.valloc(size), &stack);
}

// Not every allocator has a pvalloc, and the C library's would return a block foreign to it.
EXPORT void *pvalloc(size_t size) {
  size_t page = getpagesize(), rounded = (size + page - 1) & -page;
  return valloc(rounded < size ? size : rounded);
}

// C23's sized frees, which some allocators serve without calling free.
EXPORT void free_sized(void *block, size_t size __attribute__((unused))) { free(block); }

EXPORT void free_aligned_sized(void *block, size_t alignment __attribute__((unused)), size_t size) {
  free_sized(block, size);
}

// A mallopt that the allocator refuses has changed nothing.
EXPORT int mallopt(int parameter, int value) {
  enter();
  int is_taken = real.mallopt ? real.mallopt(parameter, value) : 0;
  struct event event = {.kind = MALLOPT, .size = (uint32_t)value, .argument = (uint32_t)parameter};
  if (is_taken) log_event(event, NULL, 0);
  depth--;
  return is_taken;
}

EXPORT int malloc_trim(size_t pad) {
  enter();
  sample_now();
  log_event((struct event){.kind = TRIM, .size = pad}, NULL, 0);
  int has_released = real.malloc_trim ? real.malloc_trim(pad) : 0;
  sample_now();
  depth--;
  return has_released;
}
