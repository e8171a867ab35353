import { resolveAllocators } from '../../native/measure/allocators.ts';
import { KNOWN_ALLOCATORS } from '../../native/measure/known-allocators.ts';
import { measureTrace } from '../../native/measure/measure.ts';
import type { Measurement } from '../../native/measure/measurement.ts';
import type { CallBatch } from '../../trace/batch.ts';
import type { StoredTrace } from '../../trace/call-store.ts';
import { traceOf } from '../../trace/trace.ts';
import type { Outline } from '../results.ts';
import { tunablesOf } from './environment.ts';
import { changeTexts } from './trial.ts';

const TIMEOUT_SECONDS = 10;

/** One trace on the real glibc, and on the other allocators that are installed. */
export interface Confirmation {
  present: Measurement;
  /** The present one, if nothing helps. */
  best: Measurement;
  others: Measurement[];
}

/** Throws the signal's reason if it comes. */
export async function confirm(
  trace: StoredTrace,
  present: Outline,
  best: Outline,
  signal: AbortSignal,
  onProgress: (share: number) => void,
): Promise<Confirmation> {
  const own = [...new Set([present, best])].map((result) =>
    ['system', ...changeTexts(tunablesOf(result))].join(':'),
  );
  const specs = [...own, ...KNOWN_ALLOCATORS.filter((name) => name !== 'system')];
  const allocators = (await Promise.all(specs.map(resolveAllocators))).flat();
  async function* batches(): AsyncGenerator<CallBatch> {
    for (const batch of trace.batches()) {
      signal.throwIfAborted();
      yield batch;
    }
  }
  const rows = await measureTrace(
    traceOf({ ...trace, batches, progress: () => undefined }),
    allocators,
    {
      repeats: 1,
      timeoutSeconds: TIMEOUT_SECONDS,
      onProgress(share) {
        signal.throwIfAborted();
        onProgress(share);
      },
    },
  );
  // The signal may have killed the last run.
  signal.throwIfAborted();
  return { present: rows[0], best: rows[own.length - 1], others: rows.slice(own.length) };
}
