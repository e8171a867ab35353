// What to say to someone who has named a policy that does not exist.

import { InputError } from '../../base/errors.ts';
import { closestName } from '../../base/suggest.ts';
import { printable, quoted } from '../../base/text.ts';
import { REAL_POLICIES } from '../../native/measure/known-allocators.ts';
import { isFolder } from '../../native/source/files.ts';
import { BUILT_IN, DEFAULT_POLICY } from '../../policies/built-in.ts';

const REAL_ALLOCATOR =
  'It is a real allocator, which heapsim runs but does not model: heapsim measure TRACE --allocators';

/** Advice for the names that books and courses use, which are written here without punctuation. */
const OTHER_NAMES: [names: RegExp, advice: string][] = [
  [
    /^expl[ia]ci?t(free)?(list)?$/,
    "For the malloc lab's explicit list, use segregated:classes=1. For one in address order, use first-fit or sbrk-first-fit.",
  ],
  [/^implicit(free)?list$/, 'Use implicit.'],
  [/^(seglists?|segregated(free)?(fits?|lists?)|csapp|malloclab|(cmu)?15213)$/, 'Use segregated.'],
  [/^lifo$/, 'That is an order of the free list. Use first-fit:order=lifo.'],
  [/^fifo$/, 'That is an order of the free list. Use first-fit:order=fifo.'],
  [/^(cs)?3650$/, 'Use first-fit for the mymalloc assignment, or husky for hmalloc.'],
  [/^(hmalloc|xmalloc)$/, 'Use husky.'],
  [/^(duke|(ece)?650|sbrk)$/, 'Use sbrk-first-fit or sbrk-best-fit.'],
  [/^((cs)?377|ostep)$/, 'Use single-page.'],
  [/^(cs)?107$/, 'Use implicit.'],
  [/^ff$/, "Use first-fit, or sbrk-first-fit for Duke's ff_malloc."],
  [/^bf$/, "Use best-fit, or sbrk-best-fit for Duke's bf_malloc."],
  [/^slabs?$/, 'Use pool.'],
  [/^(pt|dl)malloc\d?$/, "glibc's malloc descends from it. Use glibc."],
  [/^(gperftools|googletcmalloc)$/, 'Use tcmalloc.'],
  [/^(mallocng|alpine)$/, 'Use musl.'],
  [/^(system|malloc)$/, `Use glibc for the model. For this machine's own: heapsim measure TRACE`],
];

export function unknownPolicy(name: string): InputError {
  if (name.includes('=')) {
    const policy = name.startsWith('header=') ? DEFAULT_POLICY : 'POLICY';
    return new InputError(
      `${quoted(name)} is a parameter, not a policy\nPut it after a policy, and join parameters with colons: ${policy}:${printable(name).replaceAll(',', ':')}.`,
    );
  }
  if (isFolder(name)) {
    return new InputError(
      `${printable(name)}: this folder has no C or C++ files near its top\nName the allocator's source file, or the folder that holds it.`,
    );
  }
  return new InputError(`there is no policy ${quoted(name)}\n${adviceFor(name)}`);
}

/** Refuses `first-fit:header=24,align=8`, with the spec that was meant. */
export function refuseCommas(spec: string): void {
  const mended = spec.replace(/\s*[,; ]\s*(?=\w+=[^/\\]*$)/g, ':');
  if (mended === spec || /^\w+=/.test(spec)) return;
  throw new InputError(
    `cannot read the policy ${quoted(spec)}\nJoin parameters with colons: ${printable(mended)}`,
  );
}

function adviceFor(name: string): string {
  if (name.includes(','))
    return 'This takes one policy. For several, use heapsim compare --policies.';
  const plain = name.toLowerCase().replace(/[^a-z\d]/g, '');
  if (/^(hoard|scudo|(sn|rp|tbb)malloc)$/.test(plain))
    return `${REAL_ALLOCATOR} PATH/TO/LIBRARY.so`;
  const advice = OTHER_NAMES.find(([names]) => names.test(plain))?.[1];
  if (advice !== undefined) return advice;
  const closest = closestName(name, [...BUILT_IN.keys(), ...REAL_POLICIES.map((one) => one.name)]);
  return closest
    ? `Did you mean ${closest}?`
    : 'Run "heapsim policies" for the list. One of your own is a folder of C files, or a path that ends in .c, .cpp, .h, .so, .ts, .js or .mjs.';
}
