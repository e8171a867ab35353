import { readFileSync } from 'node:fs';
import { beforeEach, expect } from 'vitest';
import { sweep } from '../../support/run.ts';
import { cBench, twin } from '../hosted/support.ts';
import { needsLinux } from '../needs.ts';

const bench = cBench();
beforeEach(needsLinux);

const QUICK = ['overread.c', 'lab/mm.c'];
const rows = readFileSync(twin('graded/expected.tsv'), 'utf8')
  .trim()
  .split('\n')
  .slice(1)
  .map((line) => line.split('\t'))
  .toSorted(([one], [other]) => QUICK.indexOf(other) - QUICK.indexOf(one));

sweep(rows, QUICK.length)('check %s exits with %s: %s', ([file, status]) => {
  expect(bench.heapsim(['check', twin(`graded/${file}`)]).status).toBe(Number(status));
});
