import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { LONG, sweep } from '../../support/run.ts';
import { needs32Bits } from '../hosted/support.ts';
import { needsLinux } from '../needs.ts';
import { checkBench } from './support.ts';

const bench = checkBench();
beforeEach(needsLinux);

/** A bump allocator whose blocks start `offset` bytes into the heap, and take whole 16s. */
const solution = (offset: number, init = '') => `#include <stddef.h>
#include "memlib.h"
int mm_init(void) { ${init}; mem_sbrk(${offset}); return 0; }
void *mm_malloc(size_t size) { return mem_sbrk((size + 15) / 16 * 16); }
void mm_free(void *block) {}
`;
let folders = 0;
function lab(source: string, config?: string) {
  const folder = `lab-${++folders}`;
  mkdirSync(bench.path(folder));
  if (config) bench.write(`${folder}/config.h`, config);
  return bench.write(`${folder}/mm.c`, source);
}

sweep([
  [8, '#define ALIGNMENT (2 * 8)\n', '', 'misaligned'],
  [4, undefined, '', 'misaligned'],
  [8, undefined, '', undefined],
  [4, '#define ALIGNMENT 4\n', '', undefined],
  [4, undefined, ':align=4', undefined],
] as const)(
  'at an offset of %s, with the config.h %j%s, the fault is %s',
  ([offset, config, settings, kind]) => {
    const { fault, status } = bench.check(
      lab(solution(offset), config) + settings,
      bench.file('malloc a 1'),
    );
    expect([status, fault?.kind]).toEqual([kind ? 1 : 0, kind]);
  },
);

test('ALIGNMENT is that of the width in the Makefile', LONG, (context) => {
  needs32Bits(context);
  const file = lab(solution(8), '#define ALIGNMENT (2 * sizeof(void *))\n');
  writeFileSync(join(dirname(file), 'Makefile'), 'CFLAGS = -O2 -m32\n');
  expect(bench.check(file, bench.file('malloc a 1'))).toMatchObject({
    sound: true,
    native: { bits: 32 },
  });
});

test("the report ends with the driver's two figures", () => {
  // 16 of 32 bytes, and 48 of 64.
  const traces = ['malloc a 16', 'malloc a 16; malloc b 32'].map(bench.file);
  const { stdout } = bench.heapsim(['check', lab(solution(16)), ...traces, '--no-threads']);
  expect(stdout.trim().replaceAll('\n', ' ')).toMatch(
    /these 2 traces: mean utilization 62\.5%, and [1-9][\d,]* thousand calls a second \(Kops\), measured at -O2\.$/,
  );
});

test('a solution that cannot start twice is timed once, with a warning', LONG, () => {
  const file = lab(solution(16, 'static int runs; if (runs++) return -1'));
  const { status, lab: figures } = bench.check(file, bench.file('malloc a 16'));
  expect([status, figures.meanUtilization, figures.restarts]).toEqual([0, 0.5, false]);
  expect(figures.kopsPerSecond).toBeGreaterThan(0);
});
