import { without } from '../../../base/records.ts';
import { parseSize } from '../../../base/sizes.ts';
import {
  lacks,
  misreads,
  numberOf,
  type OptionScheme,
  pairsIn,
  variableForEach,
} from './scheme.ts';

/** Version 3 has no segments. It still lists these options, but no longer looks at them. */
const IDLE_IN_VERSION_3 = ['eager_commit', 'eager_commit_delay', 'abandoned_page_purge'];
/** These are given in bytes, and told in KiB. */
const SIZES = /^(reserve_os_memory|arena_reserve|minimal_purge_size|arena_max_object_size)$/;

export const MIMALLOC_OPTIONS: OptionScheme = {
  ...variableForEach('MIMALLOC_'),
  followed: /purge|commit|reset|reclaim|retain|^(allow_)?(large_os_pages|thp)$|^arena_reserve$/,
  question: { variables: { MIMALLOC_VERBOSE: '1' } },

  read(text) {
    // An early version tells only a number, such as 209 for 2.0.9.
    const digits = /^version (\d)(\d)(\d)$/m.exec(text)?.slice(1);
    const version = /^mimalloc: v([\d.]+)/m.exec(text)?.[1] ?? digits?.join('.') ?? null;
    const isIdle = (name: string): boolean =>
      name.startsWith('deprecated_') ||
      (parseInt(version ?? '', 10) >= 3 && IDLE_IN_VERSION_3.includes(name));
    const listed = pairsIn(text, /^mimalloc: option '(\w+)': (-?\d+)/gm);
    const renamed = pairsIn(text, /"mimalloc_(\w+)" is deprecated -- use "mimalloc_(\w+)"/g);
    const values = without(listed, Object.keys(listed).filter(isIdle));
    return {
      version,
      values,
      objectionTo(given, value) {
        const name = Object.hasOwn(renamed, given) ? renamed[given] : given;
        if (!Object.hasOwn(listed, name)) return lacks(given, Object.keys(values));
        if (isIdle(name)) return `the setting ${given} does nothing in this version; leave it out`;
        // The question has set this one.
        if (name === 'verbose') return undefined;
        const isSize = SIZES.test(name);
        const meant = isSize ? Math.ceil((parseSize(value) ?? NaN) / 1024) : numberOf(value);
        if (meant === Number(listed[name])) return undefined;
        return misreads(given, value, listed[name] + (isSize ? ' KiB' : ''));
      },
    };
  },

  // The delay is decommit_delay up to 2.0, and purge_delay from 2.1.
  moves: [
    { purge_delay: '0' },
    { decommit_delay: '0' },
    { purge_delay: '10' },
    { segment_decommit_delay: '0' },
    { arena_purge_mult: '1' },
    { abandoned_page_purge: '1' },
    { abandoned_page_decommit: '1' },
    { page_full_retain: '0' },
    { allow_large_os_pages: '0' },
    { allow_thp: '0' },
  ],
};
