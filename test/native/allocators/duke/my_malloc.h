#include <stddef.h>

typedef struct __attribute__((packed)) block {
  size_t size, is_free;
  struct block *next;
} block;

// Defined here, as some solutions do.
block list;
