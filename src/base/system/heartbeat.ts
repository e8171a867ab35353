// A plug-in's process must keep telling its watchdog that it is alive. In any other process, these
// functions have no effect.

export const HANG_SECONDS = 10;
/** A heartbeat is sent only if it moves the due time by this much, so the watchdog allows for it. */
export const HEARTBEAT_SECONDS = 1;

let send: ((secondsToNext: number) => void) | undefined;
let due = 0;

export function sendHeartbeatsTo(watchdog: typeof send): void {
  send = watchdog;
  heartbeat();
}

/** Promises another heartbeat within `seconds`. */
export function heartbeat(seconds = HANG_SECONDS): void {
  const next = process.uptime() + seconds;
  if (!send || Math.abs(next - due) < HEARTBEAT_SECONDS) return;
  due = next;
  send(seconds);
}

/** Stops the watchdog's clock during heapsim's own blocking work, such as a write to a full pipe. */
export function unwatched<T>(work: () => T): T {
  const left = due - process.uptime();
  heartbeat(Infinity);
  try {
    return work();
  } finally {
    heartbeat(left);
  }
}
