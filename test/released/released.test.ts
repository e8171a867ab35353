// Holds this build to each release. A release's JSON file is what surface.ts read from a build of
// that commit. It is never edited: a later release adds a file of its own.

import { replay } from 'heapsim';
import { describe, expect, test } from 'vitest';
import { FIGURES } from '../../src/engine/accounts/figures.ts';
import { resolveFigure } from '../../src/run/results/figures.ts';
import { valueOf } from '../../src/run/results/figures.ts';
import { FORMAT_NAMES } from '../../src/trace/formats/list.ts';
import { needsLinux } from '../native/needs.ts';
import { ROOT } from '../support/run.ts';

import first from './6b67323.json' with { type: 'json' };
import second from './9f36701.json' with { type: 'json' };
import { NEEDING_LINUX, type ReportName, surfaceOf } from './surface.ts';

type Lists = Record<string, string[]>;
type Release = Omit<typeof first, 'jsonKeys' | 'csvColumns'> & {
  jsonKeys: Lists;
  csvColumns: Lists;
};
const RELEASES: Record<string, Release> = { '6b67323': first, '9f36701': second };

const now = surfaceOf(ROOT);

function expectAllKept(before: readonly string[], after: readonly string[]) {
  expect(before.length).toBeGreaterThan(0);
  expect(before.filter((item) => !after.includes(item))).toEqual([]);
}

describe.for(Object.entries(RELEASES))('as in %s', ([, released]) => {
  describe.for(Object.keys(released.jsonKeys) as ReportName[])('%s', (name) => {
    test('has every JSON key, with the same type', (context) => {
      if (NEEDING_LINUX.includes(name)) needsLinux(context);
      expectAllKept(released.jsonKeys[name], now.jsonKeys(name));
    });

    test('has the same CSV columns, and any new ones after them', (context) => {
      if (NEEDING_LINUX.includes(name)) needsLinux(context);
      const columns = released.csvColumns[name];
      expect(now.csvColumns(name).slice(0, columns.length)).toEqual(columns);
    });
  });

  test.for(Object.entries(released.flags))('%s has every flag', ([command, flags]) => {
    expectAllKept(flags, now.flags(command));
  });

  test('every policy has its parameters and their defaults', () => {
    expectAllKept(released.parameters, now.parameters());
  });

  test('the library has every export', () => {
    expectAllKept(released.exportedValues, now.exportedValues());
    expectAllKept(released.declaredNames, now.declaredNames());
  });

  test('--from takes every format, and --fail-if finds each figure in the same place', () => {
    expectAllKept(released.formats, FORMAT_NAMES);
    const names = Object.keys(released.figures);
    expect(Object.fromEntries(names.map((name) => [name, resolveFigure(name).path]))).toEqual(
      released.figures,
    );
  });
});

test('the table of figures has all of a snapshot, and nothing that a result lacks', async () => {
  const result = await replay('traces/ten-blocks.txt');
  expectAllKept(Object.keys(result.end), ['line', ...FIGURES.map(({ key }) => key)]);
  const lacking = FIGURES.filter((figure) => !Number.isFinite(valueOf(figure, result)));
  // Only an allocator in C has the first, and only a real library the second.
  expect(lacking.map(({ key }) => key)).toEqual(['allocatorSeconds', 'pageFaults']);
});
