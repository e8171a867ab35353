// Follows the live bytes of a stored trace, with no policy.

import { type Annotation, parseAnnotation } from '../annotations.ts';
import { ANNOTATION, type CallBatch, FREE, MARK, RESET } from '../batch.ts';

/** How far a run has come, by each measure. */
export interface Clock {
  /** Counted over all batches, annotations included. */
  row: number;
  calls: number;
  /** With the reallocs. A program that frees everything as it exits adds none meanwhile. */
  allocations: number;
  /**
   * The new blocks that came while fewer were live than ever had been. Loading a table adds none,
   * so this measures the program's repeated work.
   */
  reuses: number;
  /** A forked child's trace opens with so many allocations, for the blocks that it inherited. */
  inherited: number;
  /** It stays 0 in a trace with no times. */
  seconds: number;
}

/** `A` is what the caller keeps for a stack, or for a group of them. */
export interface Bookkeeper<A> {
  accountOf(stack: number): A;
  /** A block has come, gone or changed size. A realloc moves it to the account of its own stack. */
  change(account: A, bytes: number, blocks: number, now: Readonly<Clock>): void;
  define?(annotation: Extract<Annotation, { kind: 'frame' | 'stack' }>): void;
}

export interface Walked<A> {
  end: Clock;
  /** By slot, for the blocks that are never freed: the account, and the row of the first request. */
  survivors: (A | undefined)[];
  firstRows: number[];
}

export function walk<A>(batches: Iterable<CallBatch>, keeper: Bookkeeper<A>): Walked<A> {
  const now: Clock = { row: 0, calls: 0, allocations: 0, reuses: 0, inherited: 0, seconds: 0 };
  const accounts: (A | undefined)[] = [];
  const sizes: number[] = [];
  const firstRows: number[] = [];
  let [liveBlocks, mostBlocks] = [0, 0];

  function release(slot: number): boolean {
    const account = accounts[slot];
    if (account === undefined) return false;
    accounts[slot] = undefined;
    liveBlocks--;
    keeper.change(account, -sizes[slot], -1, now);
    return true;
  }

  function allocate(slot: number, size: number, stack: number): void {
    while (accounts.length <= slot) {
      accounts.push(undefined);
      sizes.push(0);
      firstRows.push(0);
    }
    now.allocations++;
    const account = keeper.accountOf(stack);
    if (accounts[slot] === account) keeper.change(account, size - sizes[slot], 0, now);
    else {
      if (!release(slot)) {
        firstRows[slot] = now.row;
        if (liveBlocks < mostBlocks) now.reuses++;
      }
      mostBlocks = Math.max(mostBlocks, ++liveBlocks);
      keeper.change((accounts[slot] = account), size, 1, now);
    }
    sizes[slot] = size;
  }

  function annotate(text: string): void {
    const annotation = keeper.define || text.startsWith('time') ? parseAnnotation(text) : undefined;
    if (annotation?.kind === 'frame' || annotation?.kind === 'stack') keeper.define?.(annotation);
    else if (annotation?.kind === 'time')
      now.seconds = Math.max(now.seconds, annotation.milliseconds / 1000);
  }

  for (const { length, op, slot, size, stack, words } of batches) {
    for (let at = 0; at < length; at++, now.row++) {
      if (op[at] <= FREE) now.calls++;
      if (op[at] < FREE) allocate(slot[at], size[at], stack[at]);
      else if (op[at] === FREE) release(slot[at]);
      else if (op[at] === ANNOTATION) annotate(words[slot[at]]);
      else if (op[at] === MARK && words[slot[at]] === 'fork' && now.calls === now.allocations)
        now.inherited ||= now.allocations;
      else if (op[at] === RESET) for (const one of accounts.keys()) release(one);
    }
  }
  return { end: now, survivors: accounts, firstRows };
}
