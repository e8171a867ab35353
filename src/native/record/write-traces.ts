import { commandText } from '../../base/text.ts';
import { writeWholeFile } from '../../base/write-file.ts';
import { BATCH_CALLS, type CallBatch } from '../../trace/batch.ts';
import { BatchBuilder } from '../../trace/builder.ts';
import { heapsimText } from '../../trace/write/heapsim.ts';
import { EventCursor, type EventLog, KIND } from './event-log.ts';
import { type LiveBlock, RecordedHeap } from './recorded-heap.ts';

export interface WrittenTrace {
  path: string;
  log: EventLog;
  calls: number;
  mismatches: number;
}

/** The count of events at which each ended thread is over: it may free after it says it exits. */
function threadEnds(log: EventLog): Map<number, number> {
  const ends = new Map<number, number>();
  for (const event = new EventCursor(log); event.next();) {
    if (event.kind === KIND.threadExit || ends.has(event.thread)) {
      ends.set(event.thread, event.count);
    }
  }
  return ends;
}

/** Writes each log to its path. A child is written at its fork, while its parent's heap is known. */
export async function writeTraces(paths: Map<EventLog, string>): Promise<WrittenTrace[]> {
  const written: WrittenTrace[] = [];
  const children = new Map([...paths.keys()].map((log) => [log.path, [] as EventLog[]]));
  const roots: EventLog[] = [];
  for (const log of paths.keys()) (children.get(log.parent?.path ?? '') ?? roots).push(log);

  async function write(log: EventLog, inherited: LiveBlock[]): Promise<void> {
    const path = paths.get(log) ?? '';
    const out = new BatchBuilder(path);
    const heap = new RecordedHeap(out);
    const forkedAt = (child: EventLog): number => Math.min(child.parent?.events ?? 0, log.events);
    const forks = (children.get(log.path) ?? []).toSorted((a, b) => forkedAt(a) - forkedAt(b));
    const ends = threadEnds(log);
    const event = new EventCursor(log);

    function* readUntil(count: number): Generator<CallBatch> {
      while (event.count < count && event.next()) {
        heap.apply(event);
        if (ends.get(event.thread) === event.count) heap.endThread(event.thread);
        if (out.batch.length < BATCH_CALLS) continue;
        yield out.batch;
        out.clear();
      }
    }

    async function* batches(): AsyncGenerator<CallBatch> {
      for (const block of inherited) heap.inherit(block);
      if (log.parent) out.mark('fork');
      for (const child of forks) {
        yield* readUntil(forkedAt(child));
        await write(child, heap.liveBlocks());
      }
      yield* readUntil(log.events);
      yield out.batch;
    }

    async function* text(): AsyncGenerator<string | Uint8Array> {
      yield `# Recorded by heapsim: ${commandText(log.command)}\n`;
      if (log.error) yield `# The recording stopped early (${log.error}).\n`;
      yield* heapsimText({ format: 'heapsim', threads: out.threads, batches });
    }

    await writeWholeFile(path, text());
    written.push({ path, log, calls: heap.calls, mismatches: heap.mismatches });
  }

  for (const log of roots) await write(log, []);
  return written.toSorted((a, b) => a.log.started - b.log.started);
}
