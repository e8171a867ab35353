// The scheduler's account of a run, which c/host/scheduled/log.c prints.

import { type LooseCall, PAUSE, RESUME } from '../../trace/loose-calls.ts';

const EVENTS = [
  ...['starts', 'resumes', 'returns', 'pauses', 'waits', 'spins'],
  // Loads and stores are atomic. A swap is a compare-and-swap that succeeds.
  // A miss is a trylock that fails.
  ...[
    'reads',
    'writes',
    'loads',
    'stores',
    'swaps',
    'locks',
    'shares',
    'unlocks',
    'resets',
    'misses',
    'calls-system',
  ],
] as const;
export type EventName = (typeof EVENTS)[number];

export interface Location {
  /** A `thread` location is in a thread's stack. Only the first two have a stable address. */
  region: 'heap' | 'static' | 'break' | 'thread' | 'other';
  /** A simulated address, or an offset in the allocator's library. */
  at: number;
}

export interface Entry {
  event: EventName;
  thread: number;
  /** A turn's row, a pause's step, or the bytes of an access. */
  number: number;
  /** Of a pause: its place in the code, and how often the turn had come there. */
  place: number;
  visit: number;
  /** Offsets in the allocator's library, the innermost first. */
  stack: number[];
  location?: Location;
}

export type RacingAccess = Pick<Entry, 'event' | 'stack' | 'location'> & { lock?: Location };

/** A stretch in which one thread runs. */
export interface Turn {
  thread: number;
  /** The row of the call that the thread is in. */
  row: number;
  starts: boolean;
  /** Empty unless the job asked for them. */
  steps: Entry[];
  /** Missing if the run ended in this turn. */
  end?: Entry;
}

export interface Log {
  runs: number;
  rowsDone: number;
  startsThreads: boolean;
  spinsOnFlag: boolean;
  /** In steps and basic blocks. */
  work: number;
  /** Each with the run and the row at which it first showed. */
  races: { run: number; row: number; accesses: RacingAccess[] }[];
  /** False if the last run had more steps than the log holds. */
  hasAllSteps: boolean;
  /** Of the last run. */
  turns: Turn[];
}

/** There is no log if the allocator failed in its set-up. */
export function parseLog(json: string): Log {
  const named = (key: string, value: unknown): unknown =>
    key === 'event' ? EVENTS[value as number] : value;
  const { entries = [], ...rest } = JSON.parse(json || '{}', named) as Partial<Log> & {
    entries?: Entry[];
  };
  const turns: Turn[] = [];
  for (const entry of entries) {
    const { event, thread, number } = entry;
    const turn = turns.at(-1);
    if (event === 'starts' || event === 'resumes') {
      turns.push({ thread, row: number, starts: event === 'starts', steps: [] });
    } else if (EVENTS.indexOf(event) >= EVENTS.indexOf('reads')) turn?.steps.push(entry);
    else if (turn) turn.end = entry;
  }
  return {
    runs: 0,
    work: 0,
    rowsDone: 0,
    startsThreads: false,
    spinsOnFlag: false,
    races: [],
    hasAllSteps: false,
    ...rest,
    turns,
  };
}

export function isStalled({ end }: Pick<Turn, 'end'>): boolean {
  return end?.event === 'waits' || end?.event === 'spins';
}

export function writes({ event }: Pick<Entry, 'event'>): boolean {
  return event === 'writes' || event === 'stores' || event === 'swaps';
}

export function isSameLocation(one?: Location, other?: Location): boolean {
  return one?.region === other?.region && one?.at === other?.at;
}

/** Rows that lead to these turns. Those at the end in which threads only stall follow by themselves. */
export function scheduleOf(
  turns: readonly Turn[],
  rows: readonly LooseCall[],
  counting: 'step' | 'place',
): LooseCall[] {
  const needed = turns.slice(0, turns.findLastIndex((turn) => turn.starts || !isStalled(turn)) + 1);
  return needed.flatMap(({ thread, row, starts, end }) => {
    const resume = { op: RESUME, thread, block: rows[row].block, size: 0, argument: 0 };
    const first = starts ? { ...rows[row], thread } : resume;
    if (end?.event !== 'pauses') return first;
    const [size, argument] =
      counting === 'place' && end.place ? [end.visit, end.place] : [end.number, 0];
    return [first, { ...resume, op: PAUSE, size, argument }];
  });
}
