// Stands in for a missing course header: another name for the Husky interface.
#pragma once
#include "hmalloc.h"
