// Where the program and its libraries lie, so that heapsim can name the addresses in a stack.
#include "recorder.h"

#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

unsigned unloads;
static int closing;
static bool may_be_locked;
// Not 0, which is where musl's count starts.
#define NONE_LOGGED ULLONG_MAX
static unsigned long long loads_logged = NONE_LOGGED;
static struct range {
  uintptr_t start, end;
} loader;

static struct range range_of(const struct dl_phdr_info *module) {
  struct range range = {UINTPTR_MAX, 0};
  for (int at = 0; at < module->dlpi_phnum; at++) {
    const ElfW(Phdr) *part = &module->dlpi_phdr[at];
    uintptr_t start = module->dlpi_addr + part->p_vaddr;
    if (part->p_type != PT_LOAD) continue;
    if (start < range.start) range.start = start;
    if (start + part->p_memsz > range.end) range.end = start + part->p_memsz;
  }
  return range;
}

// dl_iterate_phdr runs one of these at a time, which guards the static variables.
static int log_module(struct dl_phdr_info *module, size_t size __attribute__((unused)),
                      void *seen) {
  if ((*(int *)seen)++ == 0 && loads_logged == module->dlpi_adds) return 1;
  loads_logged = module->dlpi_adds;
  static char path[PATH_MAX], text[PATH_MAX + 32];
  const char *name = *module->dlpi_name ? module->dlpi_name : "/proc/self/exe";
  if (*name == '/' && *module->dlpi_name) snprintf(path, sizeof path, "%s", name);
  else if (!realpath(name, path)) snprintf(path, sizeof path, "%s", name);
  struct stat file = {0};
  stat(path, &file);
  int bytes = snprintf(text, sizeof text, "%lld%09ld %s", (long long)file.st_mtim.tv_sec,
                       file.st_mtim.tv_nsec, path);
  struct range range = range_of(module);
  struct event event = {.kind = MODULE, .address = range.start, .size = range.end - range.start};
  event.argument = module->dlpi_addr;
  log_event(event, text, bytes);
  return 0;
}

// Logs them all again if any has been loaded since the last time.
void log_new_modules(void) {
  int seen = 0;
  dl_iterate_phdr(log_module, &seen);
}

void forget_modules(void) { loads_logged = NONE_LOGGED; }

static int note_loader(struct dl_phdr_info *module, size_t size __attribute__((unused)),
                       void *base) {
  if (base && module->dlpi_addr == (uintptr_t)base) loader = range_of(module);
  return 0;
}

void find_loader(void) { dl_iterate_phdr(note_loader, (void *)getauxval(AT_BASE)); }

bool is_in_loader(const void *address) {
  return (uintptr_t)address >= loader.start && (uintptr_t)address < loader.end;
}

// A thread of the parent's may have held the loader's lock at the fork, and then it is held for
// good. Returns false if the list of modules was being changed as well.
bool inherit_loader(bool had_threads) {
  may_be_locked |= had_threads;
  return closing == 0;
}

// musl releases its lock at a fork, and has no _r_debug.
#ifdef __GLIBC__
static int visit_unlocked(int (*visit)(struct dl_phdr_info *, size_t, void *), void *data) {
  struct dl_phdr_info info = {.dlpi_subs = unloads, .dlpi_adds = unloads};
  for (struct link_map *map = _r_debug.r_map; map; map = map->l_next) info.dlpi_adds++;
  int result = 0;
  for (struct link_map *map = _r_debug.r_map; map && !result; map = map->l_next) {
    const ElfW(Ehdr) *file = (void *)map->l_addr;
    if (map->l_prev && !file) continue;
    info.dlpi_addr = map->l_addr;
    info.dlpi_name = map->l_name;
    info.dlpi_phdr = (void *)(map->l_prev ? map->l_addr + file->e_phoff : getauxval(AT_PHDR));
    info.dlpi_phnum = map->l_prev ? file->e_phnum : getauxval(AT_PHNUM);
    result = visit(&info, sizeof info, data);
  }
  return result;
}

// The unwinders come here too. For them such a child goes without that lock, under one of its own.
EXPORT int dl_iterate_phdr(int (*visit)(struct dl_phdr_info *, size_t, void *), void *data) {
  static __typeof__(dl_iterate_phdr) *real;
  if (!real) real = dlsym(RTLD_NEXT, "dl_iterate_phdr");
  if (!may_be_locked || !is_own_work) return real(visit, data);
  static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
  pthread_mutex_lock(&lock);
  int result = visit_unlocked(visit, data);
  pthread_mutex_unlock(&lock);
  return result;
}
#endif

// Another library may come to lie at the same addresses, so the same stack is then a new one.
EXPORT int dlclose(void *library) {
  static int (*real)(void *);
  if (!real) real = dlsym(RTLD_NEXT, "dlclose");
  __atomic_add_fetch(&closing, 1, __ATOMIC_SEQ_CST);
  bool pauses = may_be_locked;
  if (pauses) pause_unwinding();
  int result = real(library);
  __atomic_add_fetch(&unloads, 1, __ATOMIC_RELAXED);
  if (pauses) resume_unwinding();
  __atomic_sub_fetch(&closing, 1, __ATOMIC_SEQ_CST);
  return result;
}
