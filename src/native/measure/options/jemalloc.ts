import { lacks, misreads, numberOf, type OptionScheme, pairsIn } from './scheme.ts';

/** The background thread may sleep for one decay time before it sees the pages, and then a little. */
const WAIT = { decays: 2, milliseconds: 500 };

export const JEMALLOC_OPTIONS: OptionScheme = {
  variablesOf(options): Record<string, string> {
    const pairs = Object.entries(options).map((pair) => pair.join(':'));
    return pairs.length > 0 ? { MALLOC_CONF: pairs.join(',') } : {};
  },
  optionsIn: ({ MALLOC_CONF = '' }) => pairsIn(MALLOC_CONF, /(?:^|,)(\w+):([^,]*)/g),
  followed:
    /decay_ms$|tcache|background_thread|^(narenas|percpu_arena|retain|(metadata_)?thp|dss|oversize_threshold|cache_oblivious|lg_extent_max_active_fit)$/,

  read(text) {
    const values = pairsIn(text, /^ +opt\.(\w+): "?([^"\s]*)/gm);
    Object.assign(values, pairsIn(text, /Reducing (narenas) to limit \((\d+)/g));
    if ('tcache_max' in values)
      values.lg_tcache_max ??= String(Math.log2(Number(values.tcache_max)));
    const complaints = pairsIn(text, /^<jemalloc>: (?=.*? conf \w+: (\w+):)(.*? conf \w+)/gm);
    return {
      version: /^Version: "([\d.]+)/m.exec(text)?.[1] ?? null,
      values,
      objectionTo(name, value) {
        const isListed = Object.hasOwn(values, name);
        const isRejected = Object.hasOwn(complaints, name);
        // It lists only some of its options, but complains of any that it does not know.
        if (!isListed) return isRejected ? lacks(name, Object.keys(values)) : undefined;
        const taken = values[name];
        const isSame = [taken, 'default'].includes(value) || numberOf(value) === numberOf(taken);
        return isSame && !isRejected ? undefined : misreads(name, value, taken);
      },
    };
  },

  decayMilliseconds({ background_thread, dirty_decay_ms, muzzy_decay_ms }) {
    if (background_thread !== 'true') return undefined;
    // -1 stands for never.
    const decay = Math.max(Number(dirty_decay_ms), 0) + Math.max(Number(muzzy_decay_ms), 0);
    return decay > 0 ? WAIT.decays * decay + WAIT.milliseconds : undefined;
  },

  moves: [
    { dirty_decay_ms: '1000' },
    // Without that thread, a program that is idle gives nothing back.
    { background_thread: 'true', dirty_decay_ms: '1000' },
    { dirty_decay_ms: '0' },
    { narenas: '1' },
    { narenas: '2' },
    { tcache_max: '4096' },
    { muzzy_decay_ms: '0' },
    { background_thread: 'true' },
  ],
};
