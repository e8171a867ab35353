// Stands in for a kernel, a port and a configuration: as much as FreeRTOS's heaps need.
#pragma once
#include <assert.h>
#include <stddef.h>
#include <stdint.h>

#ifndef configTOTAL_HEAP_SIZE
#define configTOTAL_HEAP_SIZE ((size_t)64 << 20)
#endif
#ifndef portBYTE_ALIGNMENT
#define portBYTE_ALIGNMENT 8
#endif
#define portBYTE_ALIGNMENT_MASK (portBYTE_ALIGNMENT - 1)
#define portPOINTER_SIZE_TYPE uintptr_t
#define portMAX_DELAY SIZE_MAX
#define configSUPPORT_DYNAMIC_ALLOCATION 1
#define configASSERT(condition) assert(condition)
#define pdFALSE 0
#define pdTRUE 1

// heapsim shows the array at the start of a page, so an aligned block must be aligned there too.
#define PRIVILEGED_DATA __attribute__((aligned(4096)))
#define PRIVILEGED_FUNCTION
#define mtCOVERAGE_TEST_MARKER()
#define traceMALLOC(block, size)
#define traceFREE(block, size)

typedef long BaseType_t;
typedef unsigned long UBaseType_t;
typedef struct {
  size_t xAvailableHeapSpaceInBytes, xMinimumEverFreeBytesRemaining, xNumberOfFreeBlocks;
  size_t xSizeOfLargestFreeBlockInBytes, xSizeOfSmallestFreeBlockInBytes;
  size_t xNumberOfSuccessfulAllocations, xNumberOfSuccessfulFrees;
} HeapStats_t;

void *pvPortMalloc(size_t size), *pvPortCalloc(size_t count, size_t size);
void vPortFree(void *block);
