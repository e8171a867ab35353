// Stands in for the object file that Stony Brook's course hands out, which a library cannot hold.
// It does not include sfmm.h, since the editions declare these functions with different types.
#include <errno.h>
#include <stddef.h>
#include <stdint.h>

// The course's heap has a limit too. Solutions grow it page by page until it refuses.
enum { MOST_BYTES = 64 << 20 };

void *mem_sbrk(intptr_t bytes), *mem_heap_lo(void);
size_t mem_heapsize(void);
extern const size_t sf_page_bytes;
__attribute__((weak)) int sf_errno;

void sf_mem_init(void) {}
void sf_mem_fini(void) {}
void *sf_mem_start(void) { return mem_heap_lo(); }
void *sf_mem_end(void) { return (char *)mem_heap_lo() + mem_heapsize(); }

// The 2017 edition's way to grow: by whole pages.
void *sf_sbrk(size_t bytes) {
  if (bytes == 0) return sf_mem_end();
  size_t pages = (bytes - 1) / sf_page_bytes + 1;
  void *old = (void *)-1;
  if (pages <= (MOST_BYTES - mem_heapsize()) / sf_page_bytes) old = mem_sbrk(pages * sf_page_bytes);
  if (old == (void *)-1) errno = sf_errno = ENOMEM;
  return old;
}

void *sf_mem_grow(void) {
  void *old = sf_sbrk(1);
  return old == (void *)-1 ? NULL : old;
}

// Solutions XOR their headers with this. It is fixed here, so that every run is the same.
static uint64_t magic = 0x5a17c3e94b6d2f80;
uint64_t sf_magic(void) { return magic; }
void sf_set_magic(uint64_t value) { magic = value; }

// These would draw the heap, in a layout that changes with each edition.
void sf_show_block(void) {}
void sf_show_blocks(void) {}
void sf_show_free_list(void) {}
void sf_show_free_lists(void) {}
void sf_show_quick_list(void) {}
void sf_show_quick_lists(void) {}
void sf_show_heap(void) {}
void sf_snapshot(void) {}
void sf_blockprint(void) {}
void sf_varprint(void) {}
