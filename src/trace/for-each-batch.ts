import { milliseconds } from '../base/clock.ts';
import type { CallBatch } from './batch.ts';
import type { Trace } from './trace.ts';

/** Hands each batch of a trace to `consume`. Returns the seconds spent waiting for batches. */
export async function forEachBatch(
  trace: Trace,
  consume: (batch: CallBatch) => void | Promise<void>,
): Promise<number> {
  let waited = 0;
  let since = milliseconds();
  for await (const batch of trace.batches()) {
    waited += milliseconds() - since;
    await consume(batch);
    since = milliseconds();
  }
  return (waited + milliseconds() - since) / 1000;
}
