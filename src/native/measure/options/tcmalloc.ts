import { readFileSync } from 'node:fs';
import { parseSize } from '../../../base/sizes.ts';
import {
  lacks,
  misreads,
  numberOf,
  type Options,
  type OptionScheme,
  pairsIn,
  variableForEach,
} from './scheme.ts';

/** The options whose values it tells, each with the name to ask by. */
const PROPERTIES = {
  max_total_thread_cache_bytes: 'tcmalloc.max_total_thread_cache_bytes',
  aggressive_decommit: 'tcmalloc.aggressive_memory_decommit',
  heap_limit_mb: 'tcmalloc.heap_limit_mb',
};
const SWITCHES = /^(aggressive_|disable_|enable_|skip_|override_|memfs_(abort|disable|ignore|map))/;

/** It reads a value up to the first character that it does not expect, and never complains. */
function adviceOnForm(name: string, value: string): string | undefined {
  if (SWITCHES.test(name)) return /^(true|false|[01])$/i.test(value) ? undefined : 'true or false';
  if (name === 'release_rate') return /^\d+(\.\d+)?$/.test(value) ? undefined : 'a plain number';
  if (/^\d+$/.test(value)) return undefined;
  const bytes = name.endsWith('_mb') ? undefined : parseSize(value);
  return `a whole number with no unit${bytes === undefined ? '' : `, such as ${bytes}`}`;
}

export const TCMALLOC_OPTIONS: OptionScheme = {
  ...variableForEach('TCMALLOC_'),
  followed:
    /^(release_rate|aggressive_decommit|max_total_thread_cache_bytes|heap_limit_mb|transfer_num_obj|disable_memory_release|skip_sbrk)$/,
  question: { properties: Object.values(PROPERTIES) },

  read(text, file, options) {
    const told = pairsIn(text, /^(tcmalloc\.\w+): (\d+)$/gm);
    const values: Options = {};
    for (const [name, property] of Object.entries(PROPERTIES))
      if (property in told) values[name] = told[property];
    return {
      version: /^version \D*([\d.]+)/m.exec(text)?.[1] ?? null,
      // Not every version tells its release rate, and a plain number is taken as it is.
      values: { release_rate: options.release_rate ?? '1', ...values },
      objectionTo(name, value) {
        // It has no list of its options, but its file holds the name of each variable that it reads.
        if (!readFileSync(file).includes(`TCMALLOC_${name.toUpperCase()}\0`)) return lacks(name);
        const form = adviceOnForm(name, value);
        if (form) return `it would misread ${name}=${value}; give ${form}`;
        const isOther = Object.hasOwn(values, name) && numberOf(value) !== Number(values[name]);
        return isOther ? misreads(name, value, values[name]) : undefined;
      },
    };
  },

  moves: [
    { release_rate: '10' },
    { aggressive_decommit: '1' },
    { max_total_thread_cache_bytes: '4194304' },
    { max_total_thread_cache_bytes: '524288' },
  ],
};
