import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

const LAYERS = [
  'cli',
  'index.ts',
  'report',
  'run',
  'check',
  'watchers',
  'native',
  'engine',
  'policies',
  'heap',
  'trace',
  'indexes',
  'base',
];
const FILES = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('.ts'),
);

const layerOf = (path: string) => LAYERS.indexOf(path.split(sep)[0]);
const importsOf = (file: string) =>
  Array.from(
    readFileSync(join('src', file), 'utf8').matchAll(/(?:from |import\()'([^']+)'/g),
    ([, name]) => name,
  );

test('imports go only down the layers', () => {
  const edges = FILES.flatMap((file) =>
    importsOf(file).flatMap((name) =>
      name.startsWith('.') ? [[file, join(dirname(file), name)]] : [],
    ),
  );
  expect(edges.length).toBeGreaterThan(FILES.length);
  expect(edges.filter(([from, to]) => layerOf(from) < 0 || layerOf(to) < layerOf(from))).toEqual(
    [],
  );
});

test('a policy knows nothing of traces or of Node', () => {
  const policies = FILES.filter((file) => file.startsWith('policies'));
  expect(policies.flatMap(importsOf).filter((name) => /^[^.]|\/trace\//.test(name))).toEqual([]);
});

test('only the commands know commander, the standard streams and the exit code', () => {
  const knowing = FILES.filter((file) =>
    /'commander'|process\.(stdout|stderr|exit|argv)|console\./.test(
      readFileSync(join('src', file), 'utf8'),
    ),
  );
  expect(knowing.filter((file) => !file.startsWith('cli'))).toEqual([]);
});
