#include <cstddef>

const size_t HEAP_SIZE = 4096;

struct __attribute__((packed)) node_t {
  size_t size;
  node_t *next;
};
