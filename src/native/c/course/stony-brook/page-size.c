// Each edition of the course has its own size of page, which the student's header gives.
#include <stddef.h>
#if __has_include("sfmm.h")
#include "sfmm.h"
#endif
#ifndef PAGE_SZ
#define PAGE_SZ 4096
#endif

const size_t sf_page_bytes = PAGE_SZ;
