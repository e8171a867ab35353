import type { Setting } from '../../policies/policy.ts';
import type { Annotation, FactName } from '../../trace/annotations.ts';
import { StackTable } from '../../trace/stacks.ts';

/** What a trace says of the run that it came from. These are keys of the JSON output. */
export interface Recorded {
  /** The version of glibc, if that was the C library. */
  glibc: string | null;
  /** Whether the C library was musl. */
  musl: boolean;
  cores: number | null;
  /** How many of the cores the process was allowed to run on. */
  affinity: number | null;
  pageSize: number | null;
  /** The last time on the program's clock. Null for a trace with no times. */
  seconds: number | null;
  /** The library that served the calls, if it was not the C library. */
  allocator: string | null;
  /** Whether jemalloc had a background thread. */
  backgroundThread: boolean;
  /** Whether the system gave every process transparent huge pages. */
  hugePages: boolean;
  environment: Record<string, string>;
  /** The last value that mallopt gave each of its parameters. */
  mallopt: Record<string, number>;
  trims: number;
  /** The tunables that the policy should have followed and cannot. */
  unmodelled: string[];
  /** Anonymous memory of the whole process, of which malloc's is a part. Null if not sampled. */
  measuredStartResidentBytes: number | null;
  measuredPeakResidentBytes: number | null;
  measuredEndResidentBytes: number | null;
  /** One for each of the result's marks. */
  measuredMarkResidentBytes: (number | null)[];
}

/** A sample with more calls than this after it is not of the end: the trace has been cut. */
const MOST_CALLS_AFTER_END = 1000;

/** Gathers a trace's annotations as a replay meets them. */
export class Circumstances {
  /** The latest of each, in the order in which they were first made. */
  readonly settings = new Map<string, Setting>();
  /** The program's clock, and the last sample of its RSS. */
  seconds: number | null = null;
  sampledBytes = 0;
  private definitions = 0;
  private trims = 0;
  private startBytes: number | null = null;
  private peakBytes: number | null = null;
  private latest: { bytes: number; ops: number } | undefined = undefined;
  private readonly atMarks: (number | null)[] = [];

  constructor(readonly stacks = new StackTable()) {}

  /** `ops` is the count of calls so far. Returns a setting, for the allocator to follow. */
  note(annotation: Annotation, ops: number): Setting | undefined {
    const { kind } = annotation;
    if (kind === 'frame' || kind === 'stack') this.stacks.define(annotation, this.definitions++);
    else if (kind === 'resident') this.sample(annotation.bytes, ops);
    else if (kind === 'time')
      this.seconds = Math.max(this.seconds ?? 0, annotation.milliseconds / 1000);
    else if (kind === 'fact' || kind === 'env' || kind === 'mallopt') {
      this.settings.set(`${kind} ${annotation.name}`, annotation);
      return annotation;
    }
    return undefined;
  }

  /** The sample before it no longer holds. A recorded one has another after it. */
  noteTrim(): void {
    this.trims++;
    this.latest = undefined;
  }

  noteMark(ops: number): void {
    this.atMarks.push(this.sampleSince(ops));
  }

  /** Undefined if the trace has said nothing of its run. */
  summary(ops: number, unmodelled: Iterable<string>): Recorded | undefined {
    const hasReadings = this.peakBytes !== null || this.seconds !== null;
    if (this.settings.size === 0 && this.trims === 0 && !hasReadings) return undefined;
    const settings = [...this.settings.values()];
    const fact = (name: FactName): string | null =>
      this.settings.get(`fact ${name}`)?.value.toString() ?? null;
    return {
      glibc: fact('glibc'),
      musl: fact('libc') !== null,
      cores: Number(fact('cores')) || null,
      affinity: Number(fact('affinity') ?? fact('cores')) || null,
      pageSize: Number(fact('page_size')) || null,
      seconds: this.seconds,
      allocator: fact('allocator'),
      backgroundThread: fact('background_thread') !== null,
      hugePages: fact('hugepages') !== null,
      environment: Object.fromEntries(
        settings.filter((one) => one.kind === 'env').map(({ name, value }) => [name, value]),
      ),
      mallopt: Object.fromEntries(
        settings.filter((one) => one.kind === 'mallopt').map(({ name, value }) => [name, value]),
      ),
      trims: this.trims,
      unmodelled: [...unmodelled],
      measuredStartResidentBytes: this.startBytes,
      measuredPeakResidentBytes: this.peakBytes,
      measuredEndResidentBytes: this.sampleSince(ops - MOST_CALLS_AFTER_END),
      measuredMarkResidentBytes: this.atMarks,
    };
  }

  private sample(bytes: number, ops: number): void {
    if (ops === 0) this.startBytes ??= bytes;
    this.peakBytes = Math.max(this.peakBytes ?? 0, bytes);
    this.latest = { bytes, ops };
    this.sampledBytes = bytes;
  }

  private sampleSince(ops: number): number | null {
    return this.latest && this.latest.ops >= ops ? this.latest.bytes : null;
  }
}
