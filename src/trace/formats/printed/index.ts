// All that reads typed and printed traces. Import it with `import()`, so that a start is quick.

export { planOf, writtenPlan } from './plan.ts';
export { PrintedReader } from './reader.ts';
export { Doubt } from './refusals.ts';
export { parseSpec } from './spec.ts';
