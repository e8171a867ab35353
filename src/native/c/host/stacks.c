// Call stacks, from the compiler's unwinder. glibc's backtrace uses it too, but musl has none.
#include "host.h"

#include <dlfcn.h>
#include <unwind.h>

static __typeof__(_Unwind_Backtrace) *unwind;
static __typeof__(_Unwind_GetIPInfo) *address_in;

struct walk {
  uintptr_t *frames;
  int count;
};

// A return address is that of the instruction after the call, which may be on the next line.
static _Unwind_Reason_Code note_frame(struct _Unwind_Context *context, void *argument) {
  struct walk *walk = argument;
  int is_exact;
  uintptr_t address = address_in(context, &is_exact);
  walk->frames[walk->count++] = address - !is_exact;
  return walk->count < MOST_FRAMES ? _URC_NO_REASON : _URC_END_OF_STACK;
}

int read_stack(uintptr_t *frames) {
  struct walk walk = {frames, 0};
  if (unwind) unwind(note_frame, &walk);
  return walk.count;
}

// A signal handler may neither load the unwinder nor be the first to call it.
void prepare_stacks(void) {
  void *library = dlopen("libgcc_s.so.1", RTLD_NOW);
  if (!library) return;
  unwind = dlsym(library, "_Unwind_Backtrace");
  address_in = dlsym(library, "_Unwind_GetIPInfo");
  read_stack((uintptr_t[MOST_FRAMES]){0});
}

uintptr_t interrupted_at(const ucontext_t *context UNUSED) {
#if defined __x86_64__
  return context->uc_mcontext.gregs[REG_RIP];
#elif defined __aarch64__
  return context->uc_mcontext.pc;
#else
  return 0;
#endif
}
