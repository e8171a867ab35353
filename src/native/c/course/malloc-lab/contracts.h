// Stands in for a missing course header: the assertions of the CMU lab.
#pragma once
#include <assert.h>

#define REQUIRES(condition) assert(condition)
#define ENSURES(condition) assert(condition)
#define ASSERT(condition) assert(condition)
