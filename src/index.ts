// The library. Whatever is exported here is promised to every later release.

// Writing a policy.
export {
  type Allocator,
  type AllocatorMetrics,
  type DebugLog,
  definePolicy,
  type Policy,
  type PolicyContext,
  type Work,
} from './policies/policy.ts';
export type { Parameter } from './policies/parameters.ts';
export type { Heap } from './heap/heap.ts';
export type { Extent } from './indexes/range-set.ts';

// Building blocks.
export { alignDown, alignUp } from './base/sizes.ts';
export {
  createFreeList,
  type FreeBlocks,
  type FreeListOptions,
} from './policies/list/create-list.ts';
export { LargeBlocks } from './policies/parts/large-blocks.ts';

// Traces.
export { readCalls, type TraceCall } from './trace/calls.ts';
export { openTrace, type ReadOptions } from './trace/open/open.ts';
export type { Trace, TraceNote } from './trace/trace.ts';
export type { WorkloadOptions } from './trace/workloads/catalogue.ts';
export { generateTrace } from './trace/workloads/generate.ts';

// Replaying.
export { InputError } from './base/errors.ts';
export { PolicyViolation } from './check/violation.ts';
export { compare, type CompareOptions, replay, type ReplayOptions } from './run/library.ts';
export type { Result } from './run/results/results.ts';
export type { Snapshot } from './engine/accounts/snapshot.ts';
