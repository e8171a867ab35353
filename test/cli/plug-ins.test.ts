import { expect, test } from 'vitest';
import { heapsim, LONG, sweep } from '../support/run.ts';
import { PROGRAMS, workbench } from '../support/traces.ts';

const bench = workbench();
const elsewhere = (...args: string[]) => heapsim(args, { cwd: bench.folder });
const template = () => heapsim(['policies', '--template']).stdout;
const BUMP =
  '{ create: ({ heap }) => ({ malloc: (size) => heap.sbrk(alignUp(size, 8)), free() {} }) }';

test('the template runs unchanged outside the checkout, checked, beside the built-in policies', () => {
  bench.write('mine.ts', template());
  const { status, stdout } = elsewhere(
    'compare',
    PROGRAMS[0],
    '--policy',
    './mine.ts:header=32',
    '--format',
    'json',
  );
  const { results } = JSON.parse(stdout);
  expect([status, results.length]).toEqual([0, 17]);
  expect(results[16]).toMatchObject({
    policy: './mine.ts:header=32',
    checked: true,
    end: { liveBytes: 682_509, metadataBytes: 212 * 32 },
  });
});

sweep([
  ['bump.js', `import { alignUp } from 'heapsim'; export default ${BUMP};`],
  ['bump.mjs', `import { alignUp } from 'heapsim'; export default ${BUMP};`],
  ['bump.cjs', `const { alignUp } = require('heapsim'); module.exports = ${BUMP};`],
  ['with space.ts', `import { alignUp } from './parts.ts'; export default ${BUMP};`],
])('%s loads with no build step', ([name, source]) => {
  bench.write('parts.ts', "export { alignUp } from 'heapsim';");
  bench.write(name, source);
  const { stdout, stderr } = elsewhere(
    'replay',
    bench.file('malloc a 1; malloc b 1'),
    '-p',
    name,
    '--addresses',
  );
  expect([stdout, stderr]).toEqual(['0x10000000\n0x10000008\n', '']);
});

test('a broken plug-in is explained with exit 1, and the other rows still appear', () => {
  bench.write(
    'broken.ts',
    template().replace('spans.delete(address);', 'spans.delete(address); freeList[0].size;'),
  );
  const line =
    template()
      .split('\n')
      .findIndex((text) => text.includes('spans.delete')) + 1;
  const { status, stdout, stderr } = elsewhere(
    'compare',
    PROGRAMS[0],
    '--policies',
    'husky,./broken.ts',
  );
  expect([status, stdout]).toEqual([1, expect.stringMatching(/^husky/m)]);
  expect(stderr).toMatch(/git\.txt\.gz:2: \.\/broken\.ts failed at "free 1"\nit threw TypeError/);
  expect(stderr).toContain(`at ./broken.ts:${line}\n`);
  expect(stderr).toContain('  malloc 1 5\n  free 1\n');
});

test("a plug-in's console.log stays out of the JSON", () => {
  bench.write(
    'chatty.ts',
    template().replace('malloc(size) {', "malloc(size) { console.log('asked for', size);"),
  );
  const { stdout, stderr } = elsewhere(
    'replay',
    bench.file('malloc a 5'),
    '-p',
    'chatty.ts',
    '--format',
    'json',
  );
  expect([JSON.parse(stdout).schema, stderr]).toEqual([1, 'asked for 5\n']);
});

test.for([
  ['export default {', 2, /cannot load the policy/],
  ['export const policy = {};', 2, /no create\(\)/],
  ['export default { create: () => ({ malloc() {} }) };', 2, /malloc and free/],
  [
    'export default { create: () => ({ malloc() {}, free() {}, usable_size() {} }) };',
    2,
    /Did you mean usableSize/,
  ],
  ['export default { parameters: { size: 3 }, create() {} };', 2, /parameter size needs a default/],
  [
    'export default { create() { throw new Error("no"); } };',
    1,
    /failed in create\(\)\nit threw Error: no/,
  ],
] as const)('%s gets a message', ([source, status, message]) => {
  bench.write('bad.ts', source);
  const result = elsewhere('replay', PROGRAMS[0], '-p', './bad.ts');
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(message) });
  expect(result.stderr).not.toMatch(/\n +at /);
});

sweep(['ts', 'mjs'])(
  'state outside create() in a .%s file is named as the likely cause, and never shrunk falsely',
  (extension) => {
    const name = `global.${extension}`;
    const malloc =
      '(size) => { if (++calls > 3) throw new Error("spent"); return heap.sbrk(size); }';
    bench.write(
      name,
      `let calls = 0; export default { create: ({ heap }) => ({ malloc: ${malloc}, free() {} }) };`,
    );
    const trace = bench.file('malloc a 1; malloc b 1');
    for (const flags of [
      [trace, '--repeat', '2'],
      [trace, bench.file('malloc a 1; malloc b 1')],
    ]) {
      const { status, stdout, stderr } = elsewhere(
        'compare',
        ...flags,
        '--policies',
        `pool,${name}`,
      );
      expect([status, stdout]).toEqual([1, expect.stringMatching(/^pool/m)]);
      expect(stderr).toContain('keep all of it inside create()');
      expect(stderr).not.toContain('fails in the same way');
    }
  },
);

test(
  'a member that only shares a name with a method is left alone, and a wrong freeBlocks() is named',
  LONG,
  () => {
    const showing = (member: string) => {
      bench.write(
        'list.ts',
        `export default { create: ({ heap }) => ({ malloc: (size) => heap.sbrk(size), free() {}, ${member} }) };`,
      );
      return elsewhere('replay', bench.file('malloc a 8'), '-p', 'list.ts', '--show', '1');
    };
    expect(showing('freeBlocks: []').status).toBe(0);
    expect(showing('freeBlocks: () => [4096]').stderr).toContain(
      'freeBlocks() must give an { address, size }',
    );
  },
);
