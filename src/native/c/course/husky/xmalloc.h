// Stands in for a missing course header: the Husky interface under its x names.
#pragma once
#include <stddef.h>

void *xmalloc(size_t size), *xrealloc(void *block, size_t size);
void xfree(void *block);
