import { setImmediate } from 'node:timers/promises';

const MOST_BUSY_MILLISECONDS = 50;
let lastTurn = performance.now();

/**
 * Lets the event loop turn, if it has not for a while. Awaiting work that is already done does not,
 * and until it turns, no handler of Ctrl-C can run and no heartbeat is sent.
 */
export async function letSignalsIn(): Promise<void> {
  if (performance.now() - lastTurn < MOST_BUSY_MILLISECONDS) return;
  await setImmediate();
  lastTurn = performance.now();
}
