// What the timing model keeps for each thread and each lock. Times are nanoseconds.

import { DOUBLE_ZERO } from '../../base/double-zero.ts';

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
