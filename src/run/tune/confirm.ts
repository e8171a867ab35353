import { InputError } from '../../base/errors.ts';
import { glibcVersion } from '../../base/system/glibc-version.ts';
import { resolveAllocators } from '../../native/measure/allocators.ts';
import { USUAL_ALLOCATORS } from '../../native/measure/known-allocators.ts';
import { measureTrace } from '../../native/measure/measure.ts';
import type { Measurement } from '../../native/measure/measurement.ts';
import { TUNING_VARIABLES } from '../../policies/glibc/tunables.ts';
import type { CallBatch } from '../../trace/batch.ts';
import type { StoredTrace } from '../../trace/store/call-store.ts';
import { traceOf } from '../../trace/trace.ts';
import { isFarOff } from '../results/model-fit.ts';
import { realSettingOf } from '../results/real-setting.ts';
import type { Outline } from '../results/results.ts';
import { changeTexts } from './trial.ts';
import type { Tuning } from './tune.ts';

const TIMEOUT_SECONDS = 10;
/** The real allocator confirms the model if they differ by no more than either of these. */
export const AGREEMENT = { share: 0.05, bytes: 2 ** 20 };

/** `subject` is the tuned allocator as this machine has it. There is a confirmation for each trace. */
export type Reality =
  | { subject: { name: string; version: string }; confirmations: Confirmation[] }
  | { obstacle: string };

/** One trace on the tuned allocator, and on the other allocators that are installed. */
interface Measurements {
  present: Measurement;
  /** The same as `present`, if nothing helps. */
  best: Measurement;
  others: Measurement[];
}

export interface Confirmation extends Measurements {
  /** Whether this machine's glibc is of the version that was modelled. */
  isComparable: boolean;
  /** Whether the program's own RSS, as it was recorded, is far from the model's. */
  isContradicted: boolean;
  /** Where the best setting's RSS is not as modelled. Undefined if nothing was, or none can tell. */
  misses?: { at: 'peak' | 'end'; modelled: number; measured: number }[];
}

/** Undefined if the policy models no real allocator, or if the signal comes. */
export async function confirmAll(
  traces: readonly StoredTrace[],
  { present, choices: [best] }: Tuning,
  signal: AbortSignal,
  onProgress: (share: number) => void,
): Promise<Reality | undefined> {
  const real = realSettingOf(present.results[0]);
  if (signal.aborted || !real) return undefined;
  // The advice of an earlier run may be in this shell, and is not part of the present setting.
  for (const name of TUNING_VARIABLES) delete process.env[name];
  const { library } = present.results[0];
  const version = library ? real.version : glibcVersion();
  if (version === undefined) return { obstacle: "this machine's C library is not glibc" };
  try {
    const confirmations: Confirmation[] = [];
    for (const [at, trace] of traces.entries()) {
      const modelled = best.trial.results[at];
      const measured = await measure(trace, present.results[at], modelled, signal, (share) =>
        onProgress((at + share) / traces.length),
      );
      const isComparable = realSettingOf(modelled)?.version === version;
      confirmations.push({
        ...measured,
        isComparable,
        isContradicted: isFarOff(present.results[at]),
        misses: isComparable && !library ? missesOf(modelled, measured.best) : undefined,
      });
    }
    return { subject: { name: real.name, version }, confirmations };
  } catch (error) {
    if (signal.aborted) return undefined;
    if (error instanceof InputError) return { obstacle: error.message.split('\n')[0] };
    throw error;
  }
}

function missesOf({ end }: Outline, { memory }: Measurement): Confirmation['misses'] {
  if (!memory) return undefined;
  const moments = [
    { at: 'peak', modelled: end.peakResidentBytes, measured: memory.peak.median },
    { at: 'end', modelled: end.residentBytes, measured: memory.end.median },
  ] as const;
  return moments.filter(
    ({ modelled, measured }) =>
      Math.abs(modelled - measured) > Math.max(AGREEMENT.bytes, AGREEMENT.share * measured),
  );
}

/** Throws the signal's reason if it comes. */
async function measure(
  trace: StoredTrace,
  present: Outline,
  best: Outline,
  signal: AbortSignal,
  onProgress: (share: number) => void,
): Promise<Measurements> {
  const name = present.library?.name ?? 'system';
  const own = [...new Set([present, best])].map((result) =>
    [name, ...changeTexts(realSettingOf(result)!.tunables)].join(':'),
  );
  const specs = [...own, ...USUAL_ALLOCATORS.filter((other) => other !== name)];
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
