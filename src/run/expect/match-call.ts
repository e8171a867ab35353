// Takes one call's lines from the other log, and judges them.

import { FREE, REALLOC } from '../../trace/batch.ts';
import { type Allowance, allowancesOf, HARMLESS, type OwnCall } from './allowances.ts';
import { type Kind, type LogCursor, type LogLine, meaningOf } from './log.ts';

/**
 * - `wording`: the lines tell of the same blocks.
 * - `placement`: they tell of other blocks.
 * - `calls`: they are of another call.
 * - `ended`: there are none left.
 */
export type Level = 'wording' | 'placement' | 'calls' | 'ended';

export interface Mismatch {
  level: Level;
  /** Undefined where that side has no more lines for the call. */
  ours: string | undefined;
  theirs: LogLine | undefined;
  /** The other log's lines of the same call that agreed before it. */
  agreed: string[];
  /** Whether `theirs` is already of a later call. */
  isPast?: boolean;
  /** For `wording`. */
  reasons: ReadonlySet<string>;
}

const MOST_STRAY_LINES = 32;
const REQUEST_KINDS: readonly Kind[] = ['call', 'grow', 'split', 'found', 'map'];
const FREE_KINDS: readonly Kind[] = ['merge', 'unmap', 'freed'];

/** Undefined if the lines are equal. `nextOp` is that of the next call with lines, if it is known. */
export function matchCall(
  call: OwnCall,
  nextOp: number | undefined,
  log: LogCursor,
): Mismatch | undefined {
  const { lines } = call;
  let equal = 0;
  while (equal < lines.length && log.peek(equal)?.text === lines[equal]) equal++;
  const first = { ours: lines.at(equal), theirs: log.peek(equal), agreed: lines.slice(0, equal) };
  const match = new CallMatch(call, nextOp, log);
  if (equal === lines.length && !match.owns(log.peek(equal), call.op < FREE)) {
    log.skip(equal);
    return undefined;
  }
  match.takeWhatAgrees();
  const { reasons } = match;
  const mismatch = match.hardMismatch();
  if (mismatch) match.skipTheRest();
  else log.printsFreedFirst ||= match.hasFreedFirst();
  return { reasons, ...(mismatch ?? { level: 'wording', ...first }) };
}

/** After a difference, passes what is left of earlier calls, if this call's first line is near. */
export function realign(call: OwnCall, log: LogCursor): void {
  const allowances = allowancesOf(call);
  const isAdmitted = (ahead: number, kind?: Kind): boolean => {
    const text = log.peek(ahead)?.text ?? '';
    const meaning = meaningOf(text);
    return allowances.some((one) => one.kind === (kind ?? one.kind) && one.admits(text, meaning));
  };
  // A realloc may have no line of its own.
  if (call.op === FREE || call.op === REALLOC || isAdmitted(0)) return;
  for (let ahead = 1; ahead <= MOST_STRAY_LINES; ahead++)
    if (isAdmitted(ahead, 'call')) return log.skip(ahead);
}

class CallMatch {
  readonly reasons = new Set<string>();
  private open: Allowance[] = [];
  private readonly taken: { text: string; kind: Kind }[] = [];

  constructor(
    private readonly call: OwnCall,
    private readonly nextOp: number | undefined,
    private readonly log: LogCursor,
  ) {}

  /** Whether a line cannot be the next call's, and so must be this one's. */
  owns(line: LogLine | undefined, beganWithCall: boolean): boolean {
    if (!line) return false;
    const { kind } = meaningOf(line.text);
    if (kind === 'call' || !kindsOf(this.call.op).includes(kind)) return false;
    // In a log whose requests each begin with a line, the next request has not begun.
    if (beganWithCall && REQUEST_KINDS.includes(kind)) return true;
    const { nextOp } = this;
    // A request may merge what it splits off, but never begins with a merge.
    return (
      nextOp !== undefined &&
      (kind === 'merge' ? nextOp !== FREE && nextOp !== REALLOC : !kindsOf(nextOp).includes(kind))
    );
  }

  takeWhatAgrees(): void {
    const all = allowancesOf(this.call);
    this.open = [...all];
    let furthest = -1;
    for (let line; (line = this.log.peek()); this.log.skip()) {
      const { text } = line;
      const meaning = meaningOf(text);
      const allowance = this.open.find((one) => this.mayUse(one) && one.admits(text, meaning));
      if (!allowance) {
        if (meaning.kind !== 'other' || this.open.some(({ kind }) => kind === 'other')) break;
        this.reasons.add(HARMLESS.extra);
        continue;
      }
      if (text !== allowance.text) this.reasons.add(allowance.admits(text, meaning) || '');
      if (allowance.text !== undefined) {
        if (all.indexOf(allowance) < furthest) this.reasons.add(HARMLESS.order);
        furthest = Math.max(furthest, all.indexOf(allowance));
      }
      this.open = this.open.filter((one) => one !== allowance);
      this.taken.push({ text, kind: meaning.kind });
    }
    for (const { ifMissing } of this.open) if (ifMissing) this.reasons.add(ifMissing);
  }

  /** A difference that is more than wording. */
  hardMismatch(): Omit<Mismatch, 'reasons'> | undefined {
    const missing = this.open.filter(({ text }) => text !== undefined);
    const needed = missing.find(({ ifMissing }) => !ifMissing);
    const theirs = this.log.peek();
    // A realloc that stays in place need not reach the allocator at all.
    const isUnheardOf =
      this.taken.length === 0 && !(this.call.op === REALLOC && this.call.lines.length === 1);
    const isOwned = this.owns(theirs, this.taken.at(0)?.kind === 'call');
    if (!needed && !isUnheardOf && !isOwned) return undefined;

    const kind = theirs && meaningOf(theirs.text).kind;
    const counterpart = missing.find((one) => one.kind === kind) ?? needed ?? missing.at(0);
    // After "found" or "Freed", the log may well be whole.
    const isCut =
      !theirs && !this.taken.some((one) => one.kind === 'found' || one.kind === 'freed');
    const level = isCut ? 'ended' : kind === 'call' && isUnheardOf ? 'calls' : 'placement';
    const isPast =
      level === 'placement' && (!kind || kind === 'call' || !kindsOf(this.call.op).includes(kind));
    return {
      level,
      ours: counterpart?.text,
      theirs,
      isPast,
      agreed: this.taken.map(({ text }) => text),
    };
  }

  /** Passes the other lines of a call that differs, by their kinds alone, to be ready for the next. */
  skipTheRest(): void {
    const seen = this.taken.map(({ kind }) => kind);
    for (let line; (line = this.log.peek()); this.log.skip()) {
      const { kind } = meaningOf(line.text);
      if (kind === 'other') continue;
      if (!this.mayFollow(seen, line.text) && !this.owns(line, seen.at(0) === 'call')) return;
      seen.push(kind);
    }
  }

  hasFreedFirst(): boolean {
    return this.call.op === FREE && this.taken.length > 1 && this.taken[0].kind === 'freed';
  }

  private mayFollow(seen: readonly Kind[], text: string): boolean {
    const meaning = meaningOf(text);
    const { kind } = meaning;
    if (!kindsOf(this.call.op).includes(kind)) return false;
    const isWanted = this.open.some((one) => one.kind === kind);
    if (kind === 'call')
      return (
        seen.length === 0 ||
        this.open.some((one) => one.text !== undefined && one.admits(text, meaning))
      );
    if (kind !== 'merge' && kind !== 'unmap') return !seen.includes(kind);
    if (seen.includes('freed')) return isWanted && this.log.printsFreedFirst;
    return isWanted || this.call.op === FREE;
  }

  /** A calloc's own "Malloc" line comes early. A later one is the next call. */
  private mayUse({ kind, text }: Allowance): boolean {
    return kind !== 'call' || text !== undefined || this.taken.every((one) => one.kind === 'call');
  }
}

function kindsOf(op: number): readonly Kind[] {
  if (op === FREE) return FREE_KINDS;
  return op === REALLOC ? [...REQUEST_KINDS, ...FREE_KINDS] : [...REQUEST_KINDS, 'merge'];
}
