import { threadsOf } from '../../../base/system/processes.ts';
import { commandText, counted } from '../../../base/text.ts';
import {
  type Annotation,
  ANNOTATION_START,
  annotationText,
  FACT_NAMES,
} from '../../../trace/annotations.ts';
import { Conversion, type Inheritance } from './conversion.ts';
import { Draft, type DraftStore, packed } from './draft.ts';
import type { EventLog } from './event-log.ts';
import type { ModuleTable } from './modules.ts';

/** A fork that has shown no child for this long has failed. */
const FORK_PATIENCE_MILLISECONDS = 2000;
const MILLISECONDS_BETWEEN_LOOKS = 500;
const HAS_BACKGROUND_THREAD = 'background_thread=true';

/** A trace as it stood at one moment. */
export interface TraceSoFar {
  log: EventLog;
  calls: number;
  mismatches: number;
  /** Why the trace ends before its log does. */
  stop: string | undefined;
  /** The parent's trace stops before the fork, so the inherited blocks are unknown. */
  lacksInherited: boolean;
  /** The stacks' frames must have been named first. */
  content(isPacked: boolean): AsyncGenerator<Uint8Array | string>;
}

/** One process image of a recording, and its place in the family. */
export class RecordedProcess {
  /** When the process was seen to have exited or called exec. */
  endedAt: number | undefined = undefined;
  /** Undefined once the trace is complete, so that the heap's memory can go. */
  conversion: Conversion | undefined;
  private readonly draft: Draft;
  private complete: TraceSoFar | undefined = undefined;
  /** Set until its parent has reached the fork. */
  private parent: RecordedProcess | undefined = undefined;
  private isOpened: boolean;
  private inheritance: Inheritance | undefined = undefined;
  private lacksInherited = false;
  private nextLook = 0;
  /** The children whose fork the conversion has not reached, in order. */
  private children: RecordedProcess[] = [];
  private readonly announced = new Set<number>();

  constructor(
    readonly log: EventLog,
    modules: ModuleTable,
    store: DraftStore,
  ) {
    this.draft = new Draft(store);
    this.conversion = new Conversion(log, modules, this.draft);
    this.isOpened = !log.parent;
  }

  private get forkedAt(): number {
    return this.log.parent?.events ?? 0;
  }

  adopt(child: RecordedProcess): void {
    this.announced.add(child.log.parent?.announcedAt ?? 0);
    if (!this.conversion || this.conversion.events.count > child.forkedAt) return;
    child.parent = this;
    this.children = [...this.children, child].toSorted((a, b) => a.forkedAt - b.forkedAt);
  }

  /**
   * Converts fetched events up to a count, and says whether it got there. It waits at a fork whose
   * child has not appeared, unless `isLast` says that none will.
   */
  async advance(count: number, isLast: boolean): Promise<boolean> {
    const { conversion } = this;
    if (!conversion || !(await this.open(conversion, isLast))) return !conversion;
    const { events } = conversion;
    const wanted = Math.min(count, events.fetched);
    const limit = Math.min(wanted, isLast ? Infinity : this.firstOpenFork(conversion));
    while (this.children.length > 0 && this.children[0].forkedAt <= limit) {
      const child = this.children.shift()!;
      await conversion.convertUntil(child.forkedAt);
      const isWanted = child.conversion && events.count === child.forkedAt;
      child.inheritance = isWanted ? conversion.bequeath() : undefined;
      child.parent = undefined;
    }
    await conversion.convertUntil(limit);
    if (conversion.stop !== undefined) this.orphanChildren();
    return limit === wanted || conversion.stop !== undefined;
  }

  /** A program may start jemalloc's with a call, as Redis does, and then no variable shows it. */
  lookForBackgroundThread(): void {
    const { context, pid } = this.log;
    if (context.includes(HAS_BACKGROUND_THREAD) || performance.now() < this.nextLook) return;
    if (!context.some((entry) => /^allocator=.*jemalloc/.test(entry))) return;
    this.nextLook = performance.now() + MILLISECONDS_BETWEEN_LOOKS;
    if (threadsOf(pid).some(({ name }) => name === 'jemalloc_bg_thd'))
      context.push(HAS_BACKGROUND_THREAD);
  }

  /** An idle process needs no conversion: it has made no call, and no child needs its heap. */
  get isIdle(): boolean {
    return !this.log.hasCalls && this.children.length === 0;
  }

  /** To be called once all events have been converted, or if the process is idle. */
  async finish(): Promise<void> {
    if (this.log.hasCalls) this.complete = await this.soFar();
    this.conversion?.events.close();
    this.conversion = this.inheritance = undefined;
    this.orphanChildren();
  }

  async soFar(): Promise<TraceSoFar> {
    if (this.complete) return this.complete;
    const conversion = this.conversion!;
    await conversion.flush();
    const { log, lacksInherited } = this;
    const { stop } = conversion;
    const { calls } = this.draft;
    const content = contentOf(log, conversion.stacks.framesSoFar(), this.draft, stop);
    return { log, calls, mismatches: conversion.heap.mismatches, stop, lacksInherited, content };
  }

  /** A forked child's trace starts with what its parent had. */
  private async open(conversion: Conversion, isLast: boolean): Promise<boolean> {
    if (this.isOpened) return true;
    await this.parent?.advance(this.forkedAt, isLast);
    if (this.parent && !isLast) return false;
    this.isOpened = true;
    this.lacksInherited = !this.inheritance;
    await conversion.inherit(this.inheritance);
    this.inheritance = undefined;
    return true;
  }

  private firstOpenFork({ events: { forks } }: Conversion): number {
    const now = Number(process.hrtime.bigint()) / 1e6;
    while (
      forks.length > 0 &&
      (this.announced.delete(forks[0].at) ||
        Math.abs(now - forks[0].milliseconds) > FORK_PATIENCE_MILLISECONDS)
    ) {
      forks.shift();
    }
    return forks.at(0)?.at ?? Infinity;
  }

  private orphanChildren(): void {
    for (const child of this.children.splice(0)) child.parent = undefined;
  }
}

function contentOf(
  log: EventLog,
  frames: () => Annotation[],
  draft: Draft,
  stop: string | undefined,
): TraceSoFar['content'] {
  const [body, calls] = [draft.contents(), counted(draft.calls, 'call')];
  return async function* (isPacked) {
    const piece = async (lines: string[]): Promise<Uint8Array | string> =>
      isPacked ? packed(`${lines.join('\n')}\n`) : `${lines.join('\n')}\n`;
    const annotations = [...log.context.map(contextAnnotation), ...frames()];
    yield piece([
      `# Recorded by heapsim: ${commandText(log.command)}`,
      ...annotations.map((one) => ANNOTATION_START + annotationText(one)),
      ...(log.error ? [`# The recording stopped early (${log.error}).`] : []),
    ]);
    yield* body(isPacked);
    if (stop !== undefined)
      yield piece([`# The trace stops after ${calls}: at the next, ${stop}.`]);
  };
}

function contextAnnotation(entry: string): Annotation {
  const [name, ...rest] = entry.split('=');
  const [fact, value] = [FACT_NAMES.find((known) => known === name), rest.join('=')];
  return fact
    ? { kind: 'fact', name: fact, value }
    : { kind: 'env', name: name.replace(/\W/g, '_'), value };
}
