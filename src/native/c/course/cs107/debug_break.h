// Stands in for a missing course header: CS107's stop for a debugger, which has no effect without one.
#pragma once

#define breakpoint() ((void)0)
