import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, type TestContext } from 'vitest';
import { ObjectFile } from '../../src/native/object/object-file.ts';
import { sourceLines, sourceLinesSync } from '../../src/native/object/source-lines.ts';
import { SymbolTable } from '../../src/native/object/symbol-table.ts';
import { ROOT, scratchFolder } from '../support/run.ts';
import { compile } from '../support/tools.ts';
import { needs32Bits } from './hosted/support.ts';
import { needsLinux } from './needs.ts';

const scratch = scratchFolder();
const SOURCE = 'test/native/programs/symbols.c';

function build(context: TestContext, name: string, ...flags: string[]) {
  needsLinux(context);
  const common = ['-O0', '-g', '-fPIC', '-ffunction-sections'];
  return compile(context, SOURCE, scratch.path(name), [...common, ...flags]);
}

test.for([64, 32])('a .o file of %i bits shows who calls whom', (bits, context) => {
  if (bits === 32) needs32Bits(context);
  const table = SymbolTable.read(
    build(context, `${bits}.o`, '-c', ...(bits === 32 ? ['-m32'] : [])),
  );
  const own = ['inner', 'outer', 'apart', 'early', 'puts'];
  expect(table.functions.filter((name) => own.includes(name))).toEqual(['outer', 'apart']);
  expect(own.filter((name) => table.reachedFrom('outer').has(name))).toEqual([
    'inner',
    'outer',
    'puts',
  ]);
  expect(table.constructors()).toEqual(['early']);
  expect([table.imports(/^puts$/), table.hasThreadLocals]).toEqual([true, true]);
});

test('a library gives its needs, its variables and its source lines', async (context) => {
  const path = build(context, 'sample.so', '-shared');
  const symbols = ObjectFile.open(path)!.symbols('all')!;
  const offsetOf = (name: string) => symbols.find((symbol) => symbol.name === name)!.offset;
  expect(ObjectFile.open(path)!.libraries()).toContain('libc.so.6');
  expect(SymbolTable.read(path).variableAt(offsetOf('pool') + 999)).toMatchObject({
    name: 'pool',
    bytes: 1000,
  });
  const outer = offsetOf('outer');
  const lines = new Map([[outer, [{ function: 'outer', file: join(ROOT, SOURCE), line: 6 }]]]);
  expect([sourceLinesSync(path, [outer]), await sourceLines(path, [outer])]).toEqual([
    lines,
    lines,
  ]);
});

test('a file that is cut short has no tables, and text is no object file', (context) => {
  const file = ObjectFile.open(readFileSync(build(context, 'cut.so', '-shared')).subarray(0, 100))!;
  expect([file.symbols('dynamic'), file.libraries(), file.isStatic()]).toEqual([
    undefined,
    undefined,
    false,
  ]);
  expect([ObjectFile.open(SOURCE), ObjectFile.open(scratch.path('absent'))]).toEqual([
    undefined,
    undefined,
  ]);
});
