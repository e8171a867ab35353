// Stands in for a missing course header: the interface of CS107.
#pragma once
#include <stdbool.h>
#include <stddef.h>

#define ALIGNMENT 8
#define MAX_REQUEST_SIZE (1 << 30)

bool myinit(void *start, size_t size), validate_heap(void);
void *mymalloc(size_t size), *myrealloc(void *block, size_t size);
void myfree(void *block);
