// Whether some live bytes keep growing to the end of a run.

import { LEAST_REUSES } from '../../trace/profile/profile.ts';
import type { Clock } from '../../trace/profile/walk.ts';

/** The bytes that are live at the end are divided into this many equal steps. */
const STEPS = 256;
/** The time from the first step to the end is divided into this many periods. The first is warm-up. */
const PERIODS = 5;
/** The last period must add this share of what those before it did, on average. */
const LEAST_LAST_GROWTH = 0.5;
/** Less growth after the warm-up than this share of the bytes may be a full cache's ups and downs. */
const LEAST_LATER_GROWTH = 0.1;
/** A first period with up to so many times the usual growth is even, and one with more loaded a table. */
const WARM_UP = { even: 1.3, table: 2 };
/** Growth must last for this share of the repeated work, or else of the whole run. */
const LEAST_SPAN = { ofWork: 0.1, ofAllocations: 1 / 3, ofTime: 0.5, seconds: 0.1 };
/** A runtime may make this many reuses just to shut down. */
const REUSES_AT_EXIT = 200;
/** Growth has stopped if it is followed by more work than each of these allows. */
const LONGEST_REST = { reuses: 1000, ofSpan: 0.02, pauses: 3 };
/** The recorder's clock is no finer than a few of these. */
const TICK_SECONDS = 0.01;

/** A growth that has not stopped. */
export interface Growth {
  /** When it began. */
  from: Clock;
  /** The blocks from before this row are no part of it, but a table that was loaded first. */
  firstRow: number;
  bytes: number;
  /** Whether its first period was much like the later ones. */
  isEven: boolean;
}

/** Notes when live bytes last rose past each step on the way to their level at the end. */
export class GrowthCurve {
  private readonly risen: Clock[] = [];
  private liveBytes = 0;
  /** When they first reached half of that level. */
  private halfway: Clock | undefined = undefined;

  constructor(private readonly endBytes: number) {}

  change(bytes: number, now: Readonly<Clock>): void {
    const first = Math.floor((this.liveBytes * STEPS) / this.endBytes);
    this.liveBytes += bytes;
    const last = Math.min(Math.floor((this.liveBytes * STEPS) / this.endBytes), STEPS);
    if (first >= last) return;
    if (2 * last >= STEPS) this.halfway ??= { ...now };
    this.risen.length = Math.max(this.risen.length, last);
    this.risen.fill({ ...now }, first, last);
  }

  /** Undefined if the bytes came all at once, or have levelled off. */
  growthUntil(end: Clock): Growth | undefined {
    const { risen } = this;
    const [first, ...later] = stepsByPeriod(risen, end);
    const [added, last] = [STEPS - first, later[later.length - 1]];
    const isSteady =
      added >= LEAST_LATER_GROWTH * STEPS &&
      later.every((steps, at) => steps > 0 || later[at + 1] > 0) &&
      last >= (LEAST_LAST_GROWTH * (added - last)) / (later.length - 1);
    if (!isSteady) return undefined;
    const usual = added / later.length;
    const warmUp = first > WARM_UP.table * usual ? Math.round(first - usual) : 0;
    const from = risen[warmUp];
    // Bytes that have been this high before, and that rise again late, are only the last batch.
    const isLastBatch = this.halfway!.row < from.row && 2 * from.allocations > end.allocations;
    if (isLastBatch || hasStopped(risen, end)) return undefined;
    if (!lasts(from, risen[Math.floor(0.95 * STEPS)], end)) return undefined;
    const bytes = Math.round((1 - warmUp / STEPS) * this.endBytes);
    return {
      from,
      firstRow: warmUp > 0 ? from.row : 0,
      bytes,
      isEven: first <= WARM_UP.even * usual,
    };
  }
}

function longestPause(risen: readonly Clock[], measure: keyof Clock): number {
  const later = risen.slice(STEPS / 2 - 1).map((clock) => clock[measure]);
  return Math.max(...later.slice(1).map((time, at) => time - later[at]));
}

/** How many steps were taken in each period. */
function stepsByPeriod(risen: readonly Clock[], end: Clock): number[] {
  const times = risen.map(({ allocations }) => allocations);
  const [start, latest] = [times[0], times[STEPS - 1]];
  // Growth that comes in bursts has not stopped just because the next burst is still to come.
  const span = Math.max(latest, end.allocations - longestPause(risen, 'allocations')) - start;
  const periods = Array.from({ length: PERIODS }, () => 0);
  for (const time of times)
    periods[Math.min(Math.floor((PERIODS * (time - start)) / (span || 1)), PERIODS - 1)]++;
  return periods;
}

/** Parsing a large table may be most of a run's work, but then its growth stops short. */
function hasStopped(risen: readonly Clock[], end: Clock): boolean {
  const [first, last] = [risen[0], risen[STEPS - 1]];
  const allowed = Math.max(
    LONGEST_REST.reuses,
    LONGEST_REST.ofSpan * (last.reuses - first.reuses),
    LONGEST_REST.pauses * longestPause(risen, 'reuses'),
  );
  return end.reuses - last.reuses > allowed;
}

/**
 * Loading a large table may take nearly all of a run's allocations. But it is followed by most of the
 * repeated work or, in a program that has none, by most of the time.
 */
function lasts(from: Clock, nearlyDone: Clock, end: Clock): boolean {
  const during = (measure: keyof Clock): number => nearlyDone[measure] - from[measure];
  const after = (measure: keyof Clock): number => end[measure] - nearlyDone[measure];
  if (nearlyDone.allocations <= end.inherited) return false;
  if (after('reuses') > Math.max(during('reuses'), REUSES_AT_EXIT)) return false;
  if (during('reuses') >= Math.max(LEAST_SPAN.ofWork * end.reuses, LEAST_REUSES)) return true;
  const isLong =
    during('allocations') > LEAST_SPAN.ofAllocations * end.allocations ||
    during('seconds') > Math.max(LEAST_SPAN.ofTime * end.seconds, LEAST_SPAN.seconds);
  return isLong && after('seconds') <= during('seconds') + TICK_SECONDS;
}
