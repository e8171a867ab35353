// Events go straight into a ring in a shared mapping of a file, so the kernel has them however the
// process ends. heapsim reads them meanwhile, and the program waits for it if the ring is full.
// The file is opened by path each time it grows: there is no descriptor to close or inherit.
#include "recorder.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

// The file grows by a step at a time, and the ring is looked after once in each stretch.
enum { RING_EVENTS = 1 << 17, STEP_EVENTS = 8192, STRETCH_EVENTS = 1024 };
enum { DATA_BYTES = 3 * sizeof(uint64_t), NAPS_BETWEEN_DOUBTS = 5000, LEAST_MS_BETWEEN_TIMES = 7 };

struct log {
  union {
    struct header header;
    char header_room[16384];
  };
  // The hash of the stack that each number stands for. Here it is no part of anonymous memory.
  uint64_t known_stacks[KNOWN_STACKS];
  struct event ring[RING_EVENTS];
};

// All zero in a forked child, which so finds the lock free and starts a log of its own.
static struct {
  pthread_mutex_t lock;
  bool is_opened, is_stopped;
  struct log *log;
  uint32_t next; // in the ring
  int64_t logged_ms;
} *state;

static char folder[PATH_MAX], reader_status[64];
static struct position position;
_Atomic int64_t own_bytes;
static PER_THREAD uint64_t last_fork;

static const char *log_path(void) {
  static char path[sizeof folder + sizeof position.name];
  snprintf(path, sizeof path, "%s/%s", folder, position.name);
  return path;
}

// Reserves the disk space first: a store to a page that the disk cannot hold is a SIGBUS.
static int extend(int file, size_t bytes) {
  struct rlimit limit;
  if (!getrlimit(RLIMIT_FSIZE, &limit) && bytes > limit.rlim_cur) return EFBIG;
  int error;
  do error = posix_fallocate(file, 0, bytes);
  while (error == EINTR);
  return error;
}

static void open_log(void) {
  unsigned long long started_ns = nanoseconds_on(CLOCK_MONOTONIC);
  struct position parent = position;
  snprintf(position.name, sizeof position.name, "%d-%llu", getpid(), started_ns);
  position.events = 0;
  forget_modules();

  state->is_opened = state->is_stopped = true;
  int file = open(log_path(), O_RDWR | O_CLOEXEC | O_CREAT | O_EXCL, 0600);
  if (file < 0) return;
  struct log *log = MAP_FAILED;
  if (!extend(file, sizeof(struct header))) {
    log = mmap(NULL, sizeof *log, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  }
  if (log != MAP_FAILED) {
    madvise(log, sizeof *log, MADV_DONTFORK);
    struct header *header = &log->header;
    header->started_ns = started_ns;
    header->parent = parent;
    header->parent_fork = last_fork;
    header->capacity = RING_EVENTS;
    header->own_bytes = own_bytes;
    header->error = extend(file, offsetof(struct log, ring[STEP_EVENTS]));
    describe_process(header);
    __atomic_store_n(&header->pid, getpid(), __ATOMIC_RELEASE);
    state->log = log;
    state->is_stopped = header->error;
  }
  close(file);
}

// A file that cannot grow, for whatever reason, makes a smaller ring.
static void grow_file(void) {
  int file = open(log_path(), O_RDWR | O_CLOEXEC);
  if (file < 0 || extend(file, offsetof(struct log, ring[state->next + STEP_EVENTS]))) {
    state->log->header.capacity = state->next;
  }
  if (file >= 0) close(file);
}

static bool reader_is_gone(void) {
  char status[512];
  if (access(log_path(), F_OK) && errno == ENOENT) return true;
  if (read_file(reader_status, status, sizeof status) <= 0) return errno == ENOENT;
  const char *name_end = strrchr(status, ')');
  return name_end && (name_end[2] == 'Z' || name_end[2] == 'X');
}

static void make_room(void) {
  struct header *header = &state->log->header;
  bool is_first_lap = position.events == state->next && state->next < header->capacity;
  if (is_first_lap && state->next > 0 && state->next % STEP_EVENTS == 0) grow_file();
  if (state->next == header->capacity) state->next = 0;
  for (int naps = 1;; naps++) {
    uint64_t consumed = __atomic_load_n(&header->consumed, __ATOMIC_ACQUIRE);
    if (consumed == UINT64_MAX) break;
    if (position.events + STRETCH_EVENTS <= consumed + header->capacity) return;
    if (naps % NAPS_BETWEEN_DOUBTS == 0 && reader_is_gone()) {
      header->error = ENOENT;
      break;
    }
    uint64_t before = nanoseconds_on(CLOCK_MONOTONIC);
    usleep(200);
    header->waited_ns += nanoseconds_on(CLOCK_MONOTONIC) - before;
  }
  state->is_stopped = true;
}

// The program must see neither our errno nor a thread cancelled inside malloc.
static void unnoticed(void (*job)(void)) {
  int saved_errno = errno, cancel_state;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
  job();
  pthread_setcancelstate(cancel_state, NULL);
  errno = saved_errno;
}

static void wipe_state(void) { memset(state, 0, sizeof *state); }

static void create_state(void) {
  const char *wanted = getenv("HEAPSIM_RECORD_FOLDER"), *reader = getenv("HEAPSIM_RECORD_READER");
  if (!wanted || !reader) return;
  snprintf(folder, sizeof folder, "%s", wanted);
  snprintf(reader_status, sizeof reader_status, "/proc/%s/stat", reader);
  void *page = mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
  if (page == MAP_FAILED) return;
  state = page;
  // The kernel's wipe also covers _Fork and a bare clone, which run no fork handlers.
  if (madvise(page, sizeof *state, MADV_WIPEONFORK)) pthread_atfork(NULL, NULL, wipe_state);
}

static bool lock(void) {
  if (!state || state->is_stopped) return false;
  pthread_mutex_lock(&state->lock);
  if (!state->is_opened) unnoticed(open_log);
  if (state->is_stopped) pthread_mutex_unlock(&state->lock);
  return !state->is_stopped;
}

static void append(struct event event) {
  if (state->next % STRETCH_EVENTS == 0 && !state->is_stopped) unnoticed(make_room);
  if (state->is_stopped) return;
  state->log->ring[state->next++] = event;
  // Counted only once it is whole, in case the process dies here.
  __atomic_store_n(&state->log->header.events, ++position.events, __ATOMIC_RELEASE);
}

static void append_data(const char *data, size_t bytes) {
  for (size_t at = 0; at < bytes; at += DATA_BYTES) {
    struct event event = {.kind = DATA};
    event.data_bytes = bytes - at < DATA_BYTES ? bytes - at : DATA_BYTES;
    memcpy((char *)&event + offsetof(struct event, address), data + at, event.data_bytes);
    append(event);
  }
}

void log_start(void) {
  if (!state) unnoticed(create_state);
  if (lock()) pthread_mutex_unlock(&state->lock);
}

bool log_is_open(void) { return state && state->log && !state->is_stopped; }

bool log_has_calls(void) { return log_is_open() && state->log->header.has_calls; }

static uint16_t number_of(const struct stack *stack) {
  return (stack->hash >> 32) % KNOWN_STACKS ?: 1;
}

// Without the lock, so the answer may be out of date at once.
bool log_knows(const struct stack *stack) {
  return __atomic_load_n(&state->log->known_stacks[number_of(stack)], __ATOMIC_RELAXED) ==
         stack->hash;
}

void log_call(struct event event, const struct stack *stack) {
  if (!lock()) return;
  if (stack && stack->depth > 0) {
    event.stack = number_of(stack);
    if (!log_knows(stack)) {
      uint64_t addresses[MOST_FRAMES];
      for (int at = 0; at < stack->depth; at++) addresses[at] = (uintptr_t)stack->frames[at];
      append_data((const char *)addresses, stack->depth * sizeof *addresses);
      append((struct event){.kind = STACK, .stack = event.stack});
      __atomic_store_n(&state->log->known_stacks[event.stack], stack->hash, __ATOMIC_RELAXED);
    }
  }
  state->log->header.has_calls = true;
  append(event);
  pthread_mutex_unlock(&state->lock);
}

void log_event(struct event event, const void *data, size_t bytes) {
  if (!lock()) return;
  append_data(data, bytes);
  append(event);
  if (event.kind == FORK) last_fork = position.events;
  pthread_mutex_unlock(&state->lock);
}

// Under the lock, so that no thread is in the midst of a wait that has not been subtracted yet.
void log_time(bool is_forced) {
  if (!lock()) return;
  struct header *header = &state->log->header;
  int64_t ms = (nanoseconds_on(CLOCK_MONOTONIC) - header->started_ns - header->waited_ns) / 1000000;
  if (is_forced || ms - state->logged_ms >= LEAST_MS_BETWEEN_TIMES) {
    append((struct event){.kind = TIME, .size = state->logged_ms = ms});
  }
  pthread_mutex_unlock(&state->lock);
}

// heapsim reads no further until it has seen the child's log, which says where the child left off.
void log_fork(void) {
  uint64_t milliseconds = nanoseconds_on(CLOCK_MONOTONIC) / 1000000;
  log_event((struct event){.kind = FORK, .size = milliseconds}, NULL, 0);
}

// The child of a vfork shares this log, and its exit is not ours.
void log_exit(void) {
  if (!log_is_open() || state->log->header.pid != (uint32_t)getpid()) return;
  state->log->header.has_exited = true;
}

void log_no_unwinder(void) { state->log->header.lacks_unwinder = true; }

void count_own_bytes(int64_t bytes) {
  own_bytes += bytes;
  if (log_is_open()) __atomic_add_fetch(&state->log->header.own_bytes, bytes, __ATOMIC_RELAXED);
}
