// Size classes in C++, in an object that is set up on first use.
#include <unistd.h>

#include <cstddef>
#include <mutex>

namespace {
struct Block {
  size_t bin;
  Block *next;
};

struct Heap {
  Heap() { sbrk(16 - (size_t)sbrk(0) % 16); }
  std::mutex lock;
  Block *heads[24] = {};
};

Heap &the_heap() {
  static Heap heap;
  return heap;
}
}

void *mymalloc(size_t size) {
  size_t bin = 0;
  while (size_t{16} << bin < size) bin++;
  Heap &heap = the_heap();
  std::lock_guard<std::mutex> guard(heap.lock);
  Block *b = heap.heads[bin];
  if (b) heap.heads[bin] = b->next;
  else (b = (Block *)sbrk(sizeof *b + (16 << bin)))->bin = bin;
  return b + 1;
}

void myfree(void *payload) {
  Block *b = (Block *)payload - 1;
  Heap &heap = the_heap();
  std::scoped_lock guard(heap.lock);
  b->next = heap.heads[b->bin];
  heap.heads[b->bin] = b;
}
