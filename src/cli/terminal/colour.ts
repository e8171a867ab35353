import { NO_PAINT, type Paint } from '../../report/terminal/text.ts';
import { stdout } from './streams.ts';

/**
 * How to colour standard output. chalk is loaded only when colour is on, because loading it makes
 * Node switch the pipes on standard input and output to non-blocking mode. To see that, read
 * /proc/self/fdinfo/0 before and after `await import('chalk')` in a program that reads a pipe.
 */
export async function loadPaint(): Promise<Paint> {
  if (!wantsColour()) return NO_PAINT;
  const { Chalk } = await import('chalk');
  return new Chalk({ level: 1 });
}

/** chalk's own guess ignores NO_COLOR, and colours a pipe on some CI services. */
function wantsColour(): boolean {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  if (NO_COLOR) return false;
  if (FORCE_COLOR !== undefined) return !['0', 'false'].includes(FORCE_COLOR);
  return stdout.isTerminal && TERM !== 'dumb';
}
