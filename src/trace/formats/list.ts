import { InputError } from '../../base/errors.ts';
import { suggestion } from '../../base/suggest.ts';
import { quoted } from '../../base/text.ts';
import { android } from './android.ts';
import type { Format } from './format.ts';
import { heapsim } from './heapsim.ts';
import { heaptrack } from './heaptrack.ts';
import { rep, script } from './lab.ts';
import { logalloc } from './logalloc.ts';
import { ltrace } from './ltrace.ts';
import { mtrace } from './mtrace.ts';
import { valgrind } from './valgrind.ts';

/** Where a file's head fits several formats equally well, the earlier wins. */
export const FORMATS: readonly Format[] = [
  heapsim,
  rep,
  script,
  valgrind,
  mtrace,
  heaptrack,
  ltrace,
  logalloc,
  android,
];

export const FORMAT_NAMES = FORMATS.map(({ name }) => name);

export function formatNamed(name: string): Format {
  const format = FORMATS.find((known) => known.name === name.toLowerCase());
  if (format) return format;
  throw new InputError(`unknown trace format ${quoted(name)}\n${suggestion(name, FORMAT_NAMES)}`);
}
