// The x names, whose work is done in another file.
#include "hmalloc.h"
#include "xmalloc.h"

void *xmalloc(size_t size) { return hmalloc(size); }
void xfree(void *block) { hfree(block); }
void *xrealloc(void *block, size_t size) { return hrealloc(block, size); }
