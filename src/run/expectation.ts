import type { TextLog } from '../engine/text-log.ts';
import { callText } from '../engine/watcher.ts';
import type { CallBatch } from '../trace/batch.ts';
import { decoded } from '../trace/input/decode.ts';
import { lineChunks } from '../trace/input/lines.ts';
import { Source } from '../trace/input/source.ts';
import { type HeapLayout, layoutOf } from '../watchers/layout.ts';
import type { Session } from './session.ts';

export interface LogLine {
  number: number;
  text: string;
}

/** Where another allocator's log first departs from the policy's. */
export interface Difference {
  /** Undefined where that log has already ended. */
  ours: string | undefined;
  theirs: LogLine | undefined;
  /** The lines of the same call on which they still agreed. */
  agreed: string[];
  /** The call that they differ on. Undefined after the last. */
  call: { line: number; text: string } | undefined;
  /** The heap just before that call. */
  heap: HeapLayout;
}

/**
 * Compares a session's DEBUG log with a file. A second session follows one step behind, so that
 * the heap can be shown as it was before the call that went wrong.
 */
export class Expectation {
  matched = 0;
  private readonly theirs: AsyncGenerator<LogLine[], void, undefined>;
  private waiting: LogLine[] = [];
  private readonly leader: Session;
  private readonly follower: Session;
  /** The lines of each call in the batch being played. */
  private calls: { lines: string[]; line: number; text: string }[] = [];

  constructor(path: string, leader: Session, log: TextLog, follower: Session) {
    this.theirs = debugLines(path);
    this.leader = leader;
    this.follower = follower;
    leader.engine.watchers.push({
      after: (call) =>
        this.calls.push({
          lines: log.takeLines().flatMap(debugPart),
          line: call.line,
          text: callText(call),
        }),
    });
  }

  async play(batch: CallBatch): Promise<Difference | undefined> {
    this.calls = [];
    await this.leader.play(batch);
    for (const [index, { lines, ...call }] of this.calls.entries()) {
      for (const [at, ours] of lines.entries()) {
        const theirs = this.waiting.pop() ?? (await this.refill());
        if (theirs?.text !== ours) {
          await this.follower.play(batch, 0, index);
          return {
            ours,
            theirs,
            agreed: lines.slice(0, at),
            call,
            heap: layoutOf(this.follower.engine),
          };
        }
        this.matched++;
      }
    }
    await this.follower.play(batch);
    return undefined;
  }

  /** After the last call: a log that goes on differs too. */
  async finish(): Promise<Difference | undefined> {
    const theirs = this.waiting.pop() ?? (await this.refill());
    if (!theirs) return undefined;
    return {
      ours: undefined,
      theirs,
      agreed: [],
      call: undefined,
      heap: layoutOf(this.leader.engine),
    };
  }

  private async refill(): Promise<LogLine | undefined> {
    const next = await this.theirs.next();
    this.waiting = next.done ? [] : next.value.toReversed();
    return this.waiting.pop();
  }
}

/** A DEBUG line, less whatever the program printed before it. Nothing, for any other line. */
function debugPart(line: string): string[] {
  const start = line.indexOf('DEBUG:');
  return start < 0 ? [] : [line.slice(start).trimEnd()];
}

async function* debugLines(path: string): AsyncGenerator<LogLine[], void, undefined> {
  let number = 0;
  for await (const { bytes } of lineChunks(decoded(new Source(path)))) {
    const lines: LogLine[] = [];
    for (const line of bytes.toString().split('\n').slice(0, -1)) {
      number++;
      for (const text of debugPart(line)) lines.push({ number, text });
    }
    if (lines.length > 0) yield lines;
  }
}
