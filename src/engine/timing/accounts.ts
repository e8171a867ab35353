// What the timing model keeps for each thread, each lock and each kind of step. Times are nanoseconds.

import { DOUBLE_ZERO } from '../../base/double-zero.ts';
import type { WalkPrice } from './costs.ts';

export class ThreadAccount {
  /** Its time when another thread last took over. */
  clock = DOUBLE_ZERO;
  core = 0;
  calls = 0;
  bytes = DOUBLE_ZERO;
  crossThreadFrees = 0;
  lockWait = DOUBLE_ZERO;
}

export class LockAccount {
  releasedAt = DOUBLE_ZERO;
  acquisitions = 0;
  contended = 0;
  wait = DOUBLE_ZERO;
}

export class StepAccount {
  /** The steps that have been put on a clock, and what they took. */
  paidSteps = DOUBLE_ZERO;
  time = DOUBLE_ZERO;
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
