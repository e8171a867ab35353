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
/** Growth must last for this share of the repeated work, or else of the whole run. */
const LEAST_SPAN = { ofWork: 0.1, ofRun: 0.5 };
/** The recorder's clock is no finer than a few of these. */
const TICK_SECONDS = 0.01;

/** A growth that has not stopped. */
export interface Growth {
  /** When it began. What the first period added is part of it, unless that was much more than later. */
  from: Clock;
  bytes: number;
}

/** Notes when live bytes last rose past each step on the way to their level at the end. */
export class GrowthCurve {
  private readonly risen: Clock[] = [];

  constructor(private readonly endBytes: number) {}

  rise(fromBytes: number, toBytes: number, now: Readonly<Clock>): void {
    const first = Math.floor((fromBytes * STEPS) / this.endBytes);
    const last = Math.min(Math.floor((toBytes * STEPS) / this.endBytes), STEPS);
    if (first >= last) return;
    this.risen.length = Math.max(this.risen.length, last);
    this.risen.fill({ ...now }, first, last);
  }

  /** Undefined if the bytes came all at once, or have levelled off. */
  growthUntil(end: Clock): Growth | undefined {
    const { risen } = this;
    const [first, ...later] = stepsByPeriod(
      risen.map(({ allocations }) => allocations),
      end.allocations,
    );
    const [added, last] = [STEPS - first, later[later.length - 1]];
    const isSteady =
      added >= LEAST_LATER_GROWTH * STEPS &&
      later.filter((steps) => steps === 0).length <= 1 &&
      last >= (LEAST_LAST_GROWTH * (added - last)) / (later.length - 1);
    const usual = added / later.length;
    const warmUp = first > 2 * usual ? Math.round(first - usual) : 0;
    const from = risen[warmUp];
    if (!isSteady || !lasts(from, risen[Math.floor(0.95 * STEPS)], end)) return undefined;
    return { from, bytes: Math.round((1 - warmUp / STEPS) * this.endBytes) };
  }
}

/** How many steps were taken in each period. */
function stepsByPeriod(times: readonly number[], end: number): number[] {
  const [start, latest] = [times[0], times[times.length - 1]];
  // Growth that comes in bursts has not stopped just because the next burst is still to come.
  const pauses = times.map((time, at) => (at < times.length / 2 ? 0 : time - times[at - 1]));
  const span = Math.max(latest, end - Math.max(...pauses)) - start;
  const periods = Array.from({ length: PERIODS }, () => 0);
  for (const time of times)
    periods[Math.min(Math.floor((PERIODS * (time - start)) / (span || 1)), PERIODS - 1)]++;
  return periods;
}

/**
 * Loading a large table may take nearly all of a run's allocations. But it is followed by most of the
 * repeated work or, in a program that has none, by most of the time.
 */
function lasts(from: Clock, nearlyDone: Clock, end: Clock): boolean {
  const during = (measure: keyof Clock): number => nearlyDone[measure] - from[measure];
  const after = (measure: keyof Clock): number => end[measure] - nearlyDone[measure];
  if (after('reuses') > Math.max(during('reuses'), LEAST_REUSES)) return false;
  if (during('reuses') >= Math.max(LEAST_SPAN.ofWork * end.reuses, LEAST_REUSES)) return true;
  const isLong = (measure: keyof Clock): boolean =>
    during(measure) > LEAST_SPAN.ofRun * end[measure];
  return (
    (isLong('allocations') || (isLong('seconds') && during('seconds') > TICK_SECONDS)) &&
    after('seconds') <= during('seconds') + TICK_SECONDS
  );
}
