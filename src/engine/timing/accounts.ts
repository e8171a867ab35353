// What the timing model keeps for each thread and each lock. Times are nanoseconds.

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
