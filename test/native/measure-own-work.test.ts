import { beforeEach, describe, expect, test } from 'vitest';
import { heapsim, LONG, scratchFolder } from '../support/run.ts';
import { compile } from '../support/tools.ts';
import { needsLinux } from './needs.ts';

const scratch = scratchFolder();
const SOURCE = 'test/native/programs/slow-pages.c';
const FLAGS = ['-shared', '-fPIC'];
beforeEach(needsLinux);

describe("the replayer's own work, of 3 s, is no hang under a timeout of 2 s", () => {
  test.for([
    ['filling a block', 'malloc a 60M'],
    ['zeroing for a missing calloc', 'calloc a 1 60M'],
    ['copying for a missing realloc', `malloc a ${60 * 2 ** 20 + 8}\nrealloc a 60M`],
  ])('%s', LONG, ([, calls], context) => {
    const library = compile(context, SOURCE, scratch.path('slow.so'), FLAGS);
    const trace = scratch.write('trace.txt', `${calls}\n`);
    const flags = [`--allocators=${library}:prefix=x`, '--timeout=2', '--repeat=1'];
    const { status, stderr } = heapsim(['measure', trace, ...flags]);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  });
});

describe("the host's own work, of 0.8 s, is no hang under a timeout of 0.3 s", () => {
  test.for([
    ['zeroing for a missing calloc', 'calloc a 1 16M', 'PLAIN'],
    ['copying for a missing realloc', `malloc a ${16 * 2 ** 20 + 8}\nrealloc a 17M`, 'PLAIN'],
    ['copying for mremap', 'malloc a 8\nrealloc a 8', 'WITH_MREMAP'],
  ])('%s', LONG, ([, calls, kind], context) => {
    const library = compile(context, SOURCE, scratch.path(`${kind}.so`), [...FLAGS, `-D${kind}`]);
    const trace = scratch.write('trace.txt', `${calls}\n`);
    const policy = `--policy=${library}:prefix=x:timeout=0.3`;
    const { status, stderr } = heapsim(['replay', trace, policy]);
    expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  });
});
