import { threadsOf } from '../../base/system/processes.ts';

const POLL_MILLISECONDS = 3;
const MOST_POLLS = 200;

function cpuMicroseconds(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/**
 * Keeps the event loop turning until V8's compiler threads are idle. At exit Node blocks until
 * they are done, and so never ends if one of them needs a garbage collection from the main thread.
 * See https://github.com/nodejs/node/issues/54918.
 */
export async function windDown(): Promise<void> {
  for (let polls = 0, quiet = 0; quiet < 2 && polls < MOST_POLLS; polls++) {
    const before = cpuMicroseconds();
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    const used = cpuMicroseconds() - before;
    // On a busy machine, a thread that has work may have got no time.
    const isAlone = threadsOf('self').filter(({ state }) => state === 'R').length <= 1;
    quiet = isAlone && used < (POLL_MILLISECONDS * 1000) / 4 ? quiet + 1 : 0;
  }
}
