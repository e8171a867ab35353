import type { CallBatch } from './batch.ts';
import type { Trace } from './trace.ts';

/** Hands each batch of a trace to `consume`. Returns the seconds spent waiting for batches. */
export async function forEachBatch(
  trace: Trace,
  consume: (batch: CallBatch) => void | Promise<void>,
): Promise<number> {
  let waited = 0;
  let since = performance.now();
  for await (const batch of trace.batches()) {
    waited += performance.now() - since;
    await consume(batch);
    since = performance.now();
  }
  return (waited + performance.now() - since) / 1000;
}
