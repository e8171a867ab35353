import { printable } from '../../base/text.ts';
import { shortened } from '../../report/terminal/text.ts';
import { countText } from '../../report/units.ts';
import { CALLS_IN_A_TURN } from '../../run/compare/run-policies.ts';
import type { Trace } from '../../trace/trace.ts';
import { canShowStatus, eraseStatus, showStatus, stderr } from './streams.ts';

const QUIET_MILLISECONDS = 500;
const REDRAW_MILLISECONDS = 100;
/** A comparison may go quiet for seconds in its first turn, so the status is shown before that. */
const LONG_CALLS = 0.9 * CALLS_IN_A_TURN;
const BAR_WIDTH = 20;

/** The same trace, but one that shows on a terminal how far a long reading has come. */
export function withProgress(trace: Trace): Trace {
  if (!canShowStatus) return trace;
  const name = shortened(printable(trace.name), 30);
  const { again } = trace;
  return {
    ...trace,
    again: again && (async () => withProgress(await again())),
    async *batches() {
      let due = performance.now() + QUIET_MILLISECONDS;
      let calls = 0;
      try {
        for await (const batch of trace.batches()) {
          if (calls < LONG_CALLS && calls + batch.length >= LONG_CALLS) due = 0;
          calls += batch.length;
          if (performance.now() >= due) {
            due = performance.now() + REDRAW_MILLISECONDS;
            const status = `${name} ${bar(trace.progress())}${countText(calls)} calls`;
            showStatus(shortened(status, (stderr.columns || 80) - 1));
          }
          yield batch;
        }
      } finally {
        eraseStatus();
      }
    },
  };
}

function bar(share: number | undefined): string {
  if (share === undefined) return '';
  const done = '█'.repeat(Math.round(share * BAR_WIDTH));
  return `${done.padEnd(BAR_WIDTH, '░')} ${Math.floor(share * 100)}% `;
}
