// Stands in for a missing course header: the DEBUG lines of CS 3650.
#pragma once
#include <stdio.h>

#ifdef SHUSH
#define debug_printf(...) ((void)0)
#else
#define debug_printf(...) (fputs("DEBUG: ", stderr), fprintf(stderr, __VA_ARGS__))
#endif
