// Stands in for a missing course header: the settings of the malloc lab's driver, which solutions seldom use.
#pragma once
#define MAX_HEAP (20 << 20)
