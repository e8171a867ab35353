import { InputError } from '../base/errors.ts';
import { letSignalsIn } from '../base/system/event-loop.ts';
import { commandText } from '../base/text.ts';
import type { CallBatch } from './batch.ts';

/** One kind of thing that a reader skipped or repaired. */
export interface TraceNote {
  /** A stable name for programs, such as `unknown-free`. */
  kind: string;
  /** What was found and what was done about it. */
  message: string;
  count: number;
  firstLine: number;
}

/** The layout of a trace that was typed or printed. Complete once the trace has been read. */
export interface StatedLayout {
  /** In the words of `--fields`. */
  fields?: string;
  /** False if it was worked out, and is not the documented one. */
  isCertain: boolean;
}

/** The flag that gives a layout. */
export function flagFor(layout: string): string {
  return commandText(['--fields', layout]);
}

/** A stream of allocation calls, from a file or from a generator. */
export interface Trace {
  /** The path as given, `stdin`, or the workload's name. */
  readonly name: string;
  /** The format that was detected or asked for; `workload` for a generated trace. */
  readonly format: string;
  /** What was skipped or repaired. Complete once the trace has been read. */
  readonly notes: readonly TraceNote[];
  /** @internal */
  readonly layout?: StatedLayout;
  /** The name of each thread met so far: its number as text, or a word. */
  readonly threads: readonly string[];
  /**
   * Lets go of the file, after which the trace cannot be read. A reading does this itself when it
   * ends, however it ends. It is safe to call more than once.
   */
  close(): Promise<void>;
  /**
   * Lets go of an unread file that can be opened again, and leaves the trace readable.
   * @internal
   */
  setAside(): Promise<void>;
  /**
   * Reads the trace; call it once. A batch is overwritten when the next is asked for.
   * @internal
   */
  batches(): AsyncIterable<CallBatch>;
  /**
   * The same trace, to be read from its start. A pipe has none.
   * @internal
   */
  again?: () => Promise<Trace>;
  /**
   * The share read so far, from 0 to 1, where that is known.
   * @internal
   */
  progress(): number | undefined;
}

/** What a trace says of itself, apart from its calls. */
export type TraceFacts = Pick<Trace, 'name' | 'format' | 'notes' | 'threads'> & {
  readonly layout?: StatedLayout;
};

/**
 * Where a trace's calls come from. Only one that holds a file needs `close` and `setAside`.
 * @internal
 */
export interface CallSource
  extends TraceFacts, Partial<Pick<Trace, 'close' | 'setAside' | 'again'>> {
  batches(): AsyncGenerator<CallBatch, void, undefined>;
  progress(): number | undefined;
}

/**
 * A trace that can be read once, and that closes its source when the reading ends.
 * @internal
 */
export function traceOf(source: CallSource): Trace {
  let reading: ReturnType<CallSource['batches']> | undefined;
  let closing: Promise<void> | undefined;

  function refusal(state: string): InputError {
    return new InputError(`${source.name}: this trace has been ${state}\nOpen it again.`);
  }

  async function release(): Promise<void> {
    await reading?.return();
    await source.close?.();
  }

  function close(): Promise<void> {
    return (closing ??= release());
  }

  async function setAside(): Promise<void> {
    if (!reading && !closing) await source.setAside?.();
  }

  async function* batches(): AsyncGenerator<CallBatch, void, undefined> {
    if (reading) throw refusal('read already');
    if (closing) throw refusal('closed');
    try {
      for await (const batch of (reading = source.batches())) {
        yield batch;
        await letSignalsIn();
      }
      // A reading that `close` cut short must not pass for a whole one.
      if (closing) throw refusal('closed');
    } finally {
      await close();
    }
  }

  return { ...source, batches, close, setAside };
}
