// What the timing model keeps for each thread, each lock and each kind of step. Times are nanoseconds.

import type { WalkPrice } from './costs.ts';

export class ThreadAccount {
  /** Its time when another thread last took over. */
  clock = 0;
  core = 0;
  calls = 0;
  bytes = 0;
  crossThreadFrees = 0;
  lockWait = 0;
}

export class LockAccount {
  releasedAt = 0;
  acquisitions = 0;
  contended = 0;
  wait = 0;
}

export class StepAccount {
  /** The steps that have been put on a clock, and what they took. */
  paidSteps = 0;
  time = 0;
  private readonly walks: WalkPrice;

  constructor(walks: WalkPrice) {
    this.walks = walks;
  }

  /** Takes the steps since the last payment for one walk, and returns its time. */
  payUpTo(steps: number): number {
    if (steps === this.paidSteps) return 0;
    const time = this.walks.of(steps - this.paidSteps);
    this.paidSteps = steps;
    this.time += time;
    return time;
  }
}
