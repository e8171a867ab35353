import type { TextLog } from '../../engine/text-log.ts';
import { callText } from '../../engine/watcher.ts';
import { type CallBatch, emptyBatch } from '../../trace/batch.ts';
import { appendWithWords } from '../../trace/batches.ts';
import { type HeapLayout, layoutOf } from '../../watchers/layout.ts';
import type { Session } from '../session.ts';
import { HARMLESS, type OwnCall } from './allowances.ts';
import { debugLines, debugPart, LogCursor, type LogLine, meaningOf } from './log.ts';
import { matchCall, type Mismatch, realign } from './match-call.ts';

/** How many of the other log's lines are at hand beyond those that a call should have. */
const LINES_AHEAD = 4096;
/** So much of the start is kept, to try other parameters on. */
const KEPT = { calls: 50_000, lines: 400_000 };

/** Where another allocator's log departs from the policy's. */
export interface Difference extends Mismatch {
  /** The call that they differ on. Undefined after the last. */
  call: { line: number; text: string } | undefined;
  /** How many of the log's lines came before it. */
  linesBefore: number;
  /** The heap just before that call, unless only the wording differs. */
  heap?: HeapLayout;
}

export interface Tally {
  /** The calls that were compared, and the log's lines for them. */
  calls: number;
  lines: number;
  /** Calls that differ in wording or order alone, and how many do so for each reason. */
  reworded: number;
  reasons: Map<string, number>;
  /** Calls that differ in more. */
  unlike: number;
  /** The first difference that is more than wording, or else the first of all. */
  difference?: Difference;
}

interface PlayedCall extends OwnCall {
  index: number;
  line: number;
  text: string;
}

/**
 * Compares a session's DEBUG log with a file. A second session follows one step behind, so that
 * the heap can be shown as it was before the call that went wrong.
 */
export class Expectation {
  readonly tally: Tally = { calls: 0, lines: 0, reworded: 0, reasons: new Map(), unlike: 0 };
  readonly start = { calls: emptyBatch(), lines: [] as LogLine[], isWhole: true };
  private readonly reading: AsyncGenerator<LogLine[], void, undefined>;
  private readonly theirs = new LogCursor();
  private isRead = false;
  private hasEnded = false;
  /** The calls of the batch being played that printed anything. */
  private calls: PlayedCall[] = [];

  constructor(
    path: string,
    private readonly leader: Session,
    log: TextLog,
    private readonly trailer: Session,
  ) {
    this.reading = debugLines(path);
    const { engine } = leader;
    engine.watchers.push({
      after: (call) => {
        const lines = log.takeLines().flatMap(debugPart);
        if (lines.length === 0) return;
        const { op, size, oldSize, line } = call;
        const { header } = engine.allocator;
        this.calls.push({
          op,
          size,
          oldSize,
          header,
          lines,
          index: engine.current.index,
          line,
          text: callText(call),
        });
      },
    });
  }

  /** Returns false once the log has ended, and there is nothing more to compare. */
  async play(batch: CallBatch): Promise<boolean> {
    this.keep(batch);
    this.calls = [];
    await this.leader.play(batch);
    for (const [at, call] of this.calls.entries()) {
      if (this.theirs.waiting < call.lines.length + LINES_AHEAD && !this.isRead)
        await this.readAhead(call.lines.length + LINES_AHEAD);
      const { waiting } = this.theirs;
      if (this.tally.unlike > 0) realign(call, this.theirs);
      const mismatch = matchCall(call, this.calls.at(at + 1)?.op, this.theirs);
      const isFirstUnlike = mismatch && this.count(mismatch, { line: call.line, text: call.text });
      if (isFirstUnlike) {
        await this.trailer.play(batch, 0, call.index);
        this.tally.difference!.heap = layoutOf(this.trailer.engine);
      }
      this.tally.calls++;
      if (this.hasEnded) return false;
      this.tally.lines += waiting - this.theirs.waiting;
    }
    if (this.tally.unlike === 0) await this.trailer.play(batch);
    return true;
  }

  /** After the last call: a log that goes on differs too. */
  async finish(): Promise<Tally> {
    const { theirs, tally } = this;
    await this.readAhead(LINES_AHEAD);
    await this.reading.return();
    if (this.hasEnded || tally.unlike > 0 || theirs.waiting === 0) return tally;
    const rest = Array.from({ length: theirs.waiting }, (_, ahead) => theirs.peek(ahead)!);
    const telling = rest.find(({ text }) => meaningOf(text).kind !== 'other');
    const mismatch = {
      ours: undefined,
      theirs: telling ?? rest[0],
      agreed: [],
      reasons: new Set([HARMLESS.extra]),
    };
    if (this.count({ level: telling ? 'calls' : 'wording', ...mismatch }, undefined))
      tally.difference!.heap = layoutOf(this.leader.engine);
    return tally;
  }

  /** Returns whether this is the first mismatch that is more than wording. */
  private count(mismatch: Mismatch, call: Difference['call']): boolean {
    const { tally } = this;
    const difference = { ...mismatch, call, linesBefore: tally.lines + mismatch.agreed.length };
    if (mismatch.level === 'wording') {
      tally.difference ??= difference;
      tally.reworded++;
      for (const reason of mismatch.reasons)
        tally.reasons.set(reason, (tally.reasons.get(reason) ?? 0) + 1);
      return false;
    }
    const isFirst = tally.unlike === 0;
    if (isFirst) tally.difference = difference;
    this.hasEnded = mismatch.level === 'ended';
    if (isFirst || !this.hasEnded) tally.unlike++;
    return isFirst;
  }

  private keep(batch: CallBatch): void {
    const { calls } = this.start;
    const count = Math.min(batch.length, KEPT.calls - calls.length);
    if (count > 0) appendWithWords(calls, batch, count);
    if (count < batch.length) this.start.isWhole = false;
  }

  private async readAhead(lines: number): Promise<void> {
    while (this.theirs.waiting < lines && !this.isRead) {
      const next = await this.reading.next();
      if (next.done) this.isRead = true;
      else {
        this.theirs.add(next.value);
        if (this.start.lines.length < KEPT.lines) this.start.lines.push(...next.value);
        else this.start.isWhole = false;
      }
    }
  }
}
