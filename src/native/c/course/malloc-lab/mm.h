// Stands in for a missing course header: the malloc lab's interface.
#pragma once
#include <stdio.h>

// mm_init is left out: editions differ in what it returns.
void *mm_malloc(size_t size), *mm_calloc(size_t count, size_t size);
void *mm_realloc(void *block, size_t size);
void mm_free(void *block);

typedef struct {
  const char *teamname, *name1, *id1, *name2, *id2;
} team_t;
