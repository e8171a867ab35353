// The values are those that `ld.so --list-tunables` prints under glibc 2.36 and 2.39.

import { replay } from 'heapsim';
import { expect, test } from 'vitest';
import { tunablesIn, tunablesText, typosIn } from '../../src/policies/glibc/tunables.ts';
import { heapsim, scratchFolder } from '../support/run.ts';

const scratch = scratchFolder();
const listOf = (text: string) => text.replaceAll(/(top_pad|arena_max)=/g, 'glibc.malloc.$1=');

test.for([
  ['top_pad=4M:arena_max=2', { top_pad: 4, arena_max: 2 }, { arena_max: 2 }],
  ['arena_max=2:', { arena_max: 2 }, {}],
  [':arena_max=2', { arena_max: 2 }, { arena_max: 2 }],
  ['top_pad=5::arena_max=2', { top_pad: 5, arena_max: 2 }, { top_pad: 5, arena_max: 2 }],
  ['top_pad=5,arena_max=2', { top_pad: 5 }, {}],
  ['top_pad=5:arena_max=2,', { top_pad: 5, arena_max: 2 }, { top_pad: 5 }],
  ['top_pad=:arena_max= 2', { top_pad: 0, arena_max: 2 }, { top_pad: 0, arena_max: 2 }],
  ['top_pad=09:arena_max=2:x', { top_pad: 0, arena_max: 2 }, {}],
  ['top_pad=5:top_pad=4M', { top_pad: 4 }, { top_pad: 5 }],
  ['top_pad=0x:arena_max=+3', { top_pad: 0, arena_max: 3 }, { top_pad: 0, arena_max: 3 }],
  ['top_pad=09', { top_pad: 0 }, {}],
] as const)('%s', ([text, before, after]) => {
  const environment = { GLIBC_TUNABLES: listOf(text) };
  expect(tunablesIn(environment, '2.36')).toEqual(before);
  expect(tunablesIn(environment, '2.39')).toEqual(after);
  const differs = JSON.stringify(before) !== JSON.stringify(after);
  expect(typosIn(environment, '2.39').length > 0).toBe(differs);
});

test('a variable that stands for a tunable follows the same rule, and outlives a bad list', () => {
  expect(tunablesIn({ MALLOC_TOP_PAD_: '4M' }, '2.39')).toEqual({});
  const both = { MALLOC_TOP_PAD_: '7', GLIBC_TUNABLES: listOf('top_pad=4M') };
  expect(tunablesIn(both, '2.39')).toEqual({ top_pad: 7 });
});

test('a line to paste does not inherit a typo', () => {
  const earlier = 'glibc.rtld.nns=1,glibc.cpu.x=2:oops:glibc.elision.enable=1:';
  expect(tunablesText({ top_pad: 1 }, earlier)).toBe(listOf('glibc.elision.enable=1:top_pad=1'));
});

test.for([
  ['2.36', 4, 'reads "glibc.malloc.top_pad=4M" as 4'],
  ['2.38', 4, 'reads "glibc.malloc.top_pad=4M" as 4'],
  ['2.41', 131_072, 'ignores "glibc.malloc.top_pad=4M"'],
] as const)(
  'a recording on %s has a top_pad of %i, and a warning',
  async ([version, pad, text]) => {
    const lines = [`#@ env GLIBC_TUNABLES "${listOf('top_pad=4M')}"`, `#@ glibc ${version}`];
    for (const head of [lines, lines.toReversed()]) {
      const path = scratch.write('typo.txt', `${head.join('\n')}\nmalloc a 1\n`);
      expect((await replay(path, { policy: 'glibc' })).parameters.top_pad).toBe(pad);
    }
    const { stderr } = heapsim(['tune', scratch.path('typo.txt'), '--no-measure', '--budget=2']);
    expect(stderr).toContain(`glibc ${version} ${text}`);
  },
);
